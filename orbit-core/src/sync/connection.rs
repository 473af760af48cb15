//! What we know of the way to each server, and when to try it again.

use std::time::Duration;

use super::Tick;
use crate::error::{Error, ErrorKind};
use crate::record::Name;
use crate::runtime::Time;
use crate::source::MAX_RETRY_AFTER;

const FIRST_WAIT: Duration = Duration::from_millis(500);
const LONGEST_WAIT: Duration = Duration::from_secs(60);
/// For how long an answer shows that the server is within reach.
const PROOF_LASTS: Duration = Duration::from_secs(3);

pub(crate) struct Connection {
    /// The device's own word, where a way is offline by what requests have shown.
    pub(super) has_network: bool,
    pub(crate) paused: bool,
    /// The server that the outbox is dealing with, or last dealt with.
    pub(super) turn: usize,
    ways: Vec<Way>,
    jitter: fastrand::Rng,
}

/// The way to one server.
#[derive(Clone, Default)]
pub(super) struct Way {
    pub(super) is_offline: bool,
    pub(super) needs_login: bool,
    /// Why the outbox is holding back.
    pub(super) trouble: Option<Error>,
    failures: u32,
    not_before: Duration,
    /// The end of the server's own `Retry-After`, which only `resume` cuts short.
    asked_to_wait_until: Duration,
    /// The model of a write that got lost, and when. No write goes until a later read is answered.
    pub(super) lost: Option<(Name, Tick)>,
    /// When the server last answered a write or a probe, if nothing has gone wrong since.
    answered_at: Option<Time>,
}

impl Connection {
    pub(super) fn new(servers: usize, seed: u64) -> Self {
        let (ways, jitter) = (vec![Way::default(); servers], fastrand::Rng::with_seed(seed));
        Self { has_network: true, paused: false, turn: 0, ways, jitter }
    }

    /// The way to the server whose turn it is.
    pub(super) fn way(&mut self) -> &mut Way {
        &mut self.ways[self.turn]
    }

    pub(crate) fn is_online(&self) -> bool {
        self.has_network && self.ways.iter().all(|way| !way.is_offline)
    }

    pub(crate) fn needs_login(&self) -> bool {
        self.ways.iter().any(|way| way.needs_login)
    }

    pub(crate) fn any_trouble(&self) -> Option<Error> {
        self.ways.iter().find_map(|way| way.trouble.clone())
    }

    /// Until when to hold back. A caller who is waiting gets a try unless the server has said not to.
    pub(super) fn wait_until(&self, now: Time, caller_waits: bool) -> Option<Duration> {
        let way = &self.ways[self.turn];
        let own = if caller_waits { Duration::ZERO } else { way.not_before };
        Some(own.max(way.asked_to_wait_until)).filter(|until| *until > now.monotonic)
    }

    pub(super) fn back_off(&mut self, error: &Error, now: Time) {
        let (share, way) = (0.5 + self.jitter.f64() / 2.0, self.way());
        let ceiling = FIRST_WAIT.saturating_mul(1 << way.failures.min(16)).min(LONGEST_WAIT);
        way.not_before = now.monotonic + ceiling.mul_f64(share);
        way.asked_to_wait_until = now.monotonic + error.retry_after().unwrap_or_default().min(MAX_RETRY_AFTER);
        way.failures += 1;
        way.answered_at = None;
        way.is_offline = error.is_out_of_reach();
        way.needs_login |= error.kind() == ErrorKind::Unauthorized;
        way.trouble = Some(error.clone());
    }

    /// The server has accepted or refused a write.
    pub(super) fn write_answered(&mut self, now: Time) {
        let way = self.way();
        way.answered_at = Some(now);
        (way.is_offline, way.needs_login, way.trouble, way.failures) = (false, false, None, 0);
        way.not_before = Duration::ZERO;
    }

    /// Notes what came of a read that was asked at `asked`, and says whether the server properly answered it.
    pub(super) fn read_ended(&mut self, server: usize, asked: Tick, error: Option<&Error>) -> bool {
        let answered = error.is_none_or(|error| match error.kind() {
            _ if error.is_out_of_reach() => false,
            ErrorKind::NotFound | ErrorKind::Forbidden | ErrorKind::Invalid | ErrorKind::Conflict => true,
            ErrorKind::Refused => error.status().is_none_or(|status| status >= 400),
            _ => false,
        });
        let way = &mut self.ways[server];
        if answered {
            way.lost.take_if(|(_, lost_at)| *lost_at < asked);
            if std::mem::take(&mut way.is_offline) {
                way.not_before = Duration::ZERO;
            }
        } else if error.is_some_and(Error::is_out_of_reach) {
            (way.is_offline, way.answered_at) = (true, None);
        }
        answered
    }

    pub(super) fn probe_answered(&mut self, now: Time) {
        let way = self.way();
        (way.lost, way.is_offline, way.answered_at) = (None, false, Some(now));
    }

    pub(super) fn has_just_answered(&self, now: Time) -> bool {
        self.ways[self.turn].answered_at.is_some_and(|then| now.since(then) < PROOF_LASTS)
    }

    /// Takes the device's word on whether it has a network. One that is back is worth a try at once.
    pub(crate) fn set_network(&mut self, has_network: bool) {
        if std::mem::replace(&mut self.has_network, has_network) != has_network {
            self.start_afresh();
            for way in &mut self.ways {
                (way.answered_at, way.failures) = (None, 0);
            }
        }
    }

    pub(crate) fn try_now(&mut self) {
        for way in &mut self.ways {
            way.not_before = Duration::ZERO;
        }
    }

    /// Takes every server to be within reach until a request shows otherwise.
    pub(super) fn start_afresh(&mut self) {
        for way in &mut self.ways {
            (way.is_offline, way.not_before) = (false, Duration::ZERO);
        }
    }

    pub(crate) fn resume(&mut self) {
        self.paused = false;
        for way in &mut self.ways {
            (way.needs_login, way.asked_to_wait_until) = (false, Duration::ZERO);
        }
    }
}
