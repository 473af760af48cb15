//! When a replica's passes start: on a call, on a hint, on time, and again after a failure.

use std::mem::take;
use std::pin::pin;
use std::time::Duration;

use futures_util::future::{Either, pending, select};

use super::pass;
use super::session::{LONGEST_WAIT, Session};
use crate::error::Error;
use crate::platform::lock;
use crate::source::MAX_RETRY_AFTER;
use crate::store::shared::{Demand, Phase, ReplicaControl};

const FIRST_WAIT: Duration = Duration::from_secs(1);

/// Times are by the monotonic clock.
#[derive(Default)]
struct Schedule {
    /// When a pass is due unasked.
    due: Option<Duration>,
    /// Until when a hint waits.
    rests_until: Duration,
    /// Until when the server has asked to be left alone, and in which words.
    rate_limit: Option<(Duration, Error)>,
    failures: u32,
}

pub(super) async fn run(session: Session) {
    let control = session.control.clone();
    select(pin!(ended(&control)), pin!(run_passes(session))).await;
}

async fn ended(control: &ReplicaControl) {
    loop {
        let listener = control.bell.listen();
        if control.end_reason().is_some() {
            return;
        }
        listener.await;
    }
}

async fn run_passes(mut session: Session) {
    let (shared, control, every) = (session.shared.clone(), session.control.clone(), session.scope.every);
    let mut schedule = Schedule { due: every.map(|_| Duration::ZERO), ..Schedule::default() };
    loop {
        let demand = schedule.wait(&mut session).await;
        let is_done_elsewhere = session.claim().await;
        if let Some(left) = rest_left(&session).filter(|_| is_done_elsewhere && demand.is_routine()) {
            session.release();
            schedule = Schedule { due: Some(shared.runtime.monotonic() + left), ..Schedule::default() };
            continue;
        }
        let began = shared.runtime.monotonic();
        let result = pass::run(&mut session, demand.wants_copy).await;
        session.release();
        let now = shared.runtime.monotonic();
        match &result {
            Ok(_) => schedule = Schedule::after_success(now, now - began, every),
            Err(error) => {
                tracing::debug!(scope = session.scope.name, %error, "a pass has stopped");
                schedule.note_failure(now, error, every);
                control.ask(|next| next.is_poked |= demand.is_poked);
            }
        }
        control.report(|progress| {
            (progress.phase, progress.error) = (Phase::Idle, result.as_ref().err().cloned());
            progress.last_pass = result.as_ref().ok().cloned().or(progress.last_pass.take());
            progress.set_completed_at(session.checkpoint.completed);
        });
        demand.callers.into_iter().for_each(|caller| _ = caller.send(result.clone()));
    }
}

/// How long it is until a pass is due after the last complete one, if that is not yet.
fn rest_left(session: &Session) -> Option<Duration> {
    let (every, age) = (session.scope.every?, session.now().checked_sub(session.checkpoint.completed?)?);
    every.checked_sub(age).filter(|left| !left.is_zero())
}

impl Schedule {
    /// Hints that never stop get at most half of the time.
    fn after_success(now: Duration, took: Duration, every: Option<Duration>) -> Self {
        let rest = took.min(LONGEST_WAIT);
        let due = every.map(|every| now.saturating_add(every.max(Duration::from_millis(1))));
        Self { due, rests_until: now + rest, ..Self::default() }
    }

    fn note_failure(&mut self, now: Duration, error: &Error, every: Option<Duration>) {
        let backoff = FIRST_WAIT.saturating_mul(1 << self.failures.min(16)).min(LONGEST_WAIT);
        let asked = error.retry_after().map(|wait| wait.min(MAX_RETRY_AFTER));
        self.rests_until = now + backoff.max(asked.unwrap_or_default());
        // An error that waiting is unlikely to mend is tried no more often than a pass that works.
        self.due = every.map(|every| match error.is_transient() {
            true => self.rests_until,
            false => self.rests_until.max(now.saturating_add(every)),
        });
        self.rate_limit = asked.map(|wait| (now + wait, error.clone()));
        self.failures = self.failures.saturating_add(1);
    }

    /// Waits until a pass is to start, and takes what has been asked of it.
    async fn wait(&mut self, session: &mut Session) -> Demand {
        let (shared, control) = (session.shared.clone(), session.control.clone());
        loop {
            let (listener, now) = (control.bell.listen(), shared.runtime.monotonic());
            let has_moved = take(&mut lock(&control.demand).has_moved_elsewhere);
            if has_moved {
                session.report_completion();
            }
            let start = {
                let mut demand = lock(&control.demand);
                let start = self.start_for(&mut demand, now);
                if start.is_some_and(|start| start <= now) {
                    return take(&mut demand);
                }
                start
            };
            let timer = match start {
                Some(start) => shared.runtime.sleep(start - now),
                None => Box::pin(pending()),
            };
            if let Either::Right(_) = select(select(listener, timer), shared.runtime.network_changed()).await
                && self.failures > 0
            {
                (self.rests_until, self.due) = (now, self.due.map(|_| now));
            }
        }
    }

    /// When the next pass is to start. Callers who would have to wait long for a rate limit are told of that instead.
    fn start_for(&self, demand: &mut Demand, now: Duration) -> Option<Duration> {
        if let Some((_, error)) = self.rate_limit.as_ref().filter(|(until, _)| *until > now + LONGEST_WAIT) {
            demand.callers.drain(..).for_each(|caller| _ = caller.send(Err(error.clone())));
        }
        let starts =
            [(!demand.callers.is_empty()).then_some(now), demand.is_poked.then_some(self.rests_until), self.due];
        let allowed = self.rate_limit.as_ref().map_or(Duration::ZERO, |(until, _)| *until);
        starts.into_iter().flatten().min().map(|start| start.max(allowed))
    }
}
