//! Timing a job, and counting the memory that one leaves in use.

use std::fmt;
use std::hint::black_box;
use std::num::NonZeroUsize;
use std::time::{Duration, Instant};

use cpu_time::ProcessTime;

use crate::Result;

/// What a job reports. It displays as members of a JSON object.
pub enum Figures {
    Time { wall: Duration, cpu: Duration, ops: usize, checksum: u32, runs: usize },
    Memory { bytes: i64, checksum: u32 },
}

impl fmt::Display for Figures {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Time { wall, cpu, ops, checksum, runs } => {
                let [ms, cpu_ms] = [wall, cpu].map(|time| time.as_secs_f64() * 1e3);
                write!(f, r#""ms":{ms:.3},"cpu_ms":{cpu_ms:.3},"ops":{ops},"checksum":{checksum},"runs":{runs}"#)
            }
            Self::Memory { bytes, checksum } => write!(f, r#""bytes":{bytes},"checksum":{checksum}"#),
        }
    }
}

pub struct Stopwatch {
    runs: usize,
}

impl Stopwatch {
    pub fn from_env() -> Result<Self> {
        let Ok(runs) = std::env::var("RUNS") else { return Ok(Self { runs: 5 }) };
        let runs: NonZeroUsize = runs.parse().map_err(|_| format!("RUNS is `{runs}`, but must be 1 or more"))?;
        Ok(Self { runs: runs.get() })
    }

    /// The best run of `work` alone: not `prepare`, not `check`, and not the freeing of their values.
    pub fn time<S, T>(
        &self,
        ops: usize,
        prepare: impl Fn() -> Result<S>,
        work: impl Fn(&mut S) -> Result<T>,
        check: impl Fn(&S, &T) -> Result<u32>,
    ) -> Result<Figures> {
        let (mut wall, mut cpu, mut checksum) = (Duration::MAX, Duration::MAX, 0);
        for run in 1..=self.runs {
            let mut state = prepare()?;
            let (cpu_start, start) = (ProcessTime::try_now()?, Instant::now());
            let outcome = uncounted(|| black_box(work(black_box(&mut state))))?;
            (wall, cpu) = (wall.min(start.elapsed()), cpu.min(cpu_start.try_elapsed()?));
            if run == self.runs {
                checksum = check(&state, &outcome)?;
            }
        }
        Ok(Figures::Time { wall, cpu, ops, checksum, runs: self.runs })
    }
}

/// The bytes that `work` asked the allocator for and has not given back.
pub fn bytes_kept_by(work: impl FnOnce() -> Result<()>) -> Result<i64> {
    let mut outcome = Ok(());
    let counted = allocation_counter::measure(|| outcome = work());
    outcome.map(|()| counted.bytes_current)
}

/// An app's allocator does not count, and nor does the floors' while they are timed.
fn uncounted<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    let mut outcome = None;
    allocation_counter::opt_out(|| outcome = Some(work()));
    outcome.ok_or("the work was not run")?
}
