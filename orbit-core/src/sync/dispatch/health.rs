//! Whether each server is within reach, and when to try it again.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::error::{Error, ErrorKind};
use crate::record::Name;
use crate::runtime::Time;
use crate::source::MAX_RETRY_AFTER;
use crate::sync::persist::ErrorRow;
use crate::sync::servers::{ServerId, Servers};
use crate::sync::view::Tick;

const FIRST_WAIT: Duration = Duration::from_millis(500);
const LONGEST_WAIT: Duration = Duration::from_secs(60);
/// For how long an answer shows that the server is within reach.
const PROOF_LASTS: Duration = Duration::from_secs(3);

/// Why nothing may be sent to a server now.
#[derive(Clone, Copy)]
pub(super) enum Hold {
    Paused,
    NoNetwork,
    NeedsLogin,
    Until(Duration),
}

pub(crate) struct Health {
    /// The device's own word. A server is offline by what requests have shown.
    has_network: bool,
    is_paused: bool,
    servers: Vec<ServerHealth>,
    jitter: fastrand::Rng,
}

#[derive(Default)]
struct ServerHealth {
    max_concurrent_writes: usize,
    is_offline: bool,
    needs_login: bool,
    /// Why the outbox is holding back.
    last_error: Option<Error>,
    /// Why the last read failed, if the server was reached and was at fault.
    read_error: Option<Error>,
    /// How many attempts in a row have failed. Those that were out together count as one.
    failures: u32,
    failed_at: Tick,
    not_before: Duration,
    /// The end of the server's own `Retry-After`, which only `resume` cuts short.
    asked_to_wait_until: Duration,
    /// The model of a write whose outcome is unknown, and since when. No write goes until a later read is answered.
    lost: Option<(Name, Tick)>,
    /// When the server last answered a write or a probe, if nothing has gone wrong since.
    answered_at: Option<Time>,
}

/// What a tab tells the others of the servers and of its sending.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Report {
    is_paused: bool,
    servers: Vec<ServerReport>,
    /// How much has been sent of each file that is being uploaded.
    pub(super) uploads: Vec<(Name, u64)>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct ServerReport {
    is_offline: bool,
    needs_login: bool,
    last_error: Option<ErrorRow>,
    read_error: Option<ErrorRow>,
    /// By the wall clock, in seconds.
    asked_to_wait_until: Option<u64>,
}

impl Health {
    pub(super) fn new(servers: &Servers, seed: u64) -> Self {
        let of = |id| ServerHealth { max_concurrent_writes: servers.max_concurrent_writes(id), ..Default::default() };
        let (servers, jitter) = ((0..servers.count()).map(of).collect(), fastrand::Rng::with_seed(seed));
        Self { has_network: true, is_paused: false, servers, jitter }
    }

    pub(crate) fn is_online(&self) -> bool {
        self.has_network && self.servers.iter().all(|server| !server.is_offline)
    }

    pub(crate) fn may_send(&self) -> bool {
        self.has_network && !self.is_paused
    }

    pub(crate) fn is_paused(&self) -> bool {
        self.is_paused
    }

    pub(crate) fn needs_login(&self) -> bool {
        self.servers.iter().any(|server| server.needs_login)
    }

    pub(crate) fn any_error(&self) -> Option<Error> {
        self.servers.iter().find_map(|server| server.last_error.clone())
    }

    /// What a server that is within reach has failed the last read with, or the outbox's last attempt if that `waits`.
    pub(crate) fn server_error(&self, waits: bool) -> Option<Error> {
        let reached = self.servers.iter().filter(|server| self.has_network && !server.is_offline);
        let errors = reached.flat_map(|server| server.last_error.iter().filter(|_| waits).chain(&server.read_error));
        errors.into_iter().find(|error| is_the_servers_fault(error)).cloned()
    }

    pub(super) fn report(&self, now: Time) -> Report {
        let report = |server: &ServerHealth| ServerReport {
            is_offline: server.is_offline,
            needs_login: server.needs_login,
            last_error: server.last_error.as_ref().map(Into::into),
            read_error: server.read_error.as_ref().map(Into::into),
            asked_to_wait_until: (server.asked_to_wait_until.checked_sub(now.monotonic))
                .filter(|wait| !wait.is_zero())
                .map(|wait| (now.wall + wait).as_secs() + 1),
        };
        Report { is_paused: self.is_paused, servers: self.servers.iter().map(report).collect(), uploads: Vec::new() }
    }

    /// Any tab's reads show whether a server is within reach. Only the one that sends knows the rest.
    pub(super) fn adopt(&mut self, report: &Report, is_the_senders: bool, now: Time) {
        for (server, told) in self.servers.iter_mut().zip(&report.servers) {
            if std::mem::replace(&mut server.is_offline, told.is_offline) && !told.is_offline {
                server.not_before = Duration::ZERO;
            }
            server.read_error = told.read_error.clone().map(Error::from);
            if is_the_senders {
                (server.needs_login, server.last_error) = (told.needs_login, told.last_error.clone().map(Error::from));
                let wait = Duration::from_secs(told.asked_to_wait_until.unwrap_or(0)).saturating_sub(now.wall);
                server.asked_to_wait_until = now.monotonic + wait.min(MAX_RETRY_AFTER);
            }
        }
        if is_the_senders {
            self.is_paused = report.is_paused;
        }
    }

    /// This tab has credentials of its own, which are worth a try.
    pub(super) fn forget_need_of_login(&mut self) {
        self.servers.iter_mut().for_each(|server| server.needs_login = false);
    }

    pub(super) fn last_error(&self, server: ServerId) -> Option<Error> {
        self.servers[server].last_error.clone()
    }

    pub(super) fn is_offline(&self, server: ServerId) -> bool {
        self.servers[server].is_offline
    }

    pub(super) fn lost_model(&self, server: ServerId) -> Option<&Name> {
        self.servers[server].lost.as_ref().map(|(model, _)| model)
    }

    pub(super) fn has_just_answered(&self, server: ServerId, now: Time) -> bool {
        self.servers[server].answered_at.is_some_and(|then| now.since(then) < PROOF_LASTS)
    }

    /// How many requests may be out at once. After a failure one goes alone until the server has answered a write, so
    /// that an outage does not put one round of creates after another in doubt.
    pub(super) fn window(&self, server: ServerId) -> usize {
        let ServerHealth { failures, max_concurrent_writes, .. } = self.servers[server];
        if failures > 0 { max_concurrent_writes.min(1) } else { max_concurrent_writes }
    }

    /// A caller who is waiting gets a try at once, unless the server has said not to.
    pub(super) fn hold(&self, server: ServerId, now: Time, has_caller: impl FnOnce() -> bool) -> Option<Hold> {
        let ServerHealth { needs_login, not_before, asked_to_wait_until, .. } = self.servers[server];
        let until = |time: Duration| (time > now.monotonic).then_some(Hold::Until(time));
        if self.is_paused {
            Some(Hold::Paused)
        } else if !self.has_network {
            Some(Hold::NoNetwork)
        } else if (!needs_login && not_before <= now.monotonic) || has_caller() {
            until(asked_to_wait_until)
        } else if needs_login {
            Some(Hold::NeedsLogin)
        } else {
            until(not_before.max(asked_to_wait_until))
        }
    }

    /// An attempt that `began` then has failed, and it is `tick` now.
    pub(super) fn back_off(&mut self, server: ServerId, error: &Error, [began, tick]: [Tick; 2], now: Time) {
        let server = &mut self.servers[server];
        if began > server.failed_at || server.failures == 0 {
            let ceiling = FIRST_WAIT.saturating_mul(1 << server.failures.min(16)).min(LONGEST_WAIT);
            server.not_before = now.monotonic + ceiling.mul_f64(0.5 + self.jitter.f64() / 2.0);
            (server.failures, server.failed_at) = (server.failures.saturating_add(1), tick);
        }
        let asked_to_wait = error.retry_after().unwrap_or_default().min(MAX_RETRY_AFTER);
        server.asked_to_wait_until = server.asked_to_wait_until.max(now.monotonic + asked_to_wait);
        server.answered_at = None;
        server.is_offline = error.is_out_of_reach();
        server.needs_login |= error.kind() == ErrorKind::Unauthorized;
        server.last_error = Some(error.clone());
    }

    pub(super) fn note_lost(&mut self, server: ServerId, model: Name, tick: Tick) {
        self.servers[server].lost = Some((model, tick));
    }

    pub(super) fn note_error(&mut self, server: ServerId, error: Error) {
        self.servers[server].last_error = Some(error);
    }

    /// The server has accepted or rejected a write. That says nothing of a failure since the write `began`.
    pub(super) fn write_answered(&mut self, server: ServerId, began: Tick, now: Time) {
        let server = &mut self.servers[server];
        if began > server.failed_at {
            (server.is_offline, server.needs_login, server.last_error, server.failures) = (false, false, None, 0);
            (server.answered_at, server.not_before, server.read_error) = (Some(now), Duration::ZERO, None);
        }
    }

    /// Notes what came of a read that was asked at `asked`, and says whether the server properly answered it.
    pub(crate) fn read_ended(&mut self, server: ServerId, asked: Tick, error: Option<&Error>) -> bool {
        let answered = error.is_none_or(|error| match error.kind() {
            _ if error.is_out_of_reach() => false,
            ErrorKind::NotFound | ErrorKind::Forbidden | ErrorKind::Invalid | ErrorKind::Conflict => true,
            ErrorKind::Refused => error.status().is_none_or(|status| status >= 400),
            _ => false,
        });
        let server = &mut self.servers[server];
        if error.is_none_or(|error| answered || error.is_transient()) {
            server.read_error = error.filter(|error| is_the_servers_fault(error)).cloned();
        }
        if answered {
            server.lost.take_if(|(_, lost_at)| *lost_at < asked);
            if std::mem::take(&mut server.is_offline) {
                server.not_before = Duration::ZERO;
            }
        } else if error.is_some_and(Error::is_out_of_reach) {
            (server.is_offline, server.answered_at) = (true, None);
        }
        answered
    }

    pub(super) fn probe_answered(&mut self, server: ServerId, asked: Tick, now: Time) {
        let server = &mut self.servers[server];
        server.lost.take_if(|(_, lost_at)| *lost_at < asked);
        (server.is_offline, server.answered_at) = (false, Some(now));
    }

    pub(crate) fn pause(&mut self) {
        self.is_paused = true;
    }

    /// Takes the device's word on whether it has a network. One that is back is worth a try at once.
    pub(crate) fn set_network(&mut self, has_network: bool) {
        if std::mem::replace(&mut self.has_network, has_network) != has_network {
            self.start_afresh();
            for server in &mut self.servers {
                (server.answered_at, server.failures) = (None, 0);
            }
        }
    }

    /// Cuts every backoff short, but for a wait that a server has asked for.
    pub(crate) fn try_now(&mut self) {
        for server in &mut self.servers {
            server.not_before = Duration::ZERO;
        }
    }

    /// Takes every server to be within reach until a request shows otherwise.
    pub(super) fn start_afresh(&mut self) {
        for server in &mut self.servers {
            (server.is_offline, server.not_before) = (false, Duration::ZERO);
        }
    }

    pub(crate) fn resume(&mut self) {
        self.is_paused = false;
        for server in &mut self.servers {
            (server.needs_login, server.asked_to_wait_until) = (false, Duration::ZERO);
        }
    }
}

fn is_the_servers_fault(error: &Error) -> bool {
    error.is_transient() && !error.is_out_of_reach()
}
