//! Looks on from outside the runtime, where no deadlock can stop it.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use tokio::runtime::Handle;
use tokio::task::JoinHandle;

use super::worker::Worker;

/// A task that takes longer over one step is stuck.
const PATIENCE: Duration = Duration::from_secs(60);

pub struct Watchdog {
    runtime: Handle,
    tasks: Vec<Watched>,
    pub longest_step: Duration,
}

struct Watched {
    name: String,
    task: JoinHandle<()>,
    steps: Arc<AtomicU64>,
    last_seen: (u64, Instant),
}

impl Watchdog {
    pub fn new(runtime: &Handle) -> Self {
        Self { runtime: runtime.clone(), tasks: Vec::new(), longest_step: Duration::ZERO }
    }

    pub fn spawn<F: Future<Output = ()> + Send + 'static>(&mut self, worker: Worker, work: impl FnOnce(Worker) -> F) {
        let (name, steps) = (worker.name.clone(), worker.steps.clone());
        self.tasks.push(Watched {
            name,
            steps,
            task: self.runtime.spawn(work(worker)),
            last_seen: (0, Instant::now()),
        });
    }

    pub fn run_until(&mut self, mut is_done: impl FnMut() -> bool) {
        while !is_done() {
            self.look();
        }
    }

    pub fn run_to_end(&mut self) {
        while !self.tasks.is_empty() {
            self.look();
        }
    }

    fn look(&mut self) {
        std::thread::sleep(Duration::from_millis(50));
        self.tasks.retain_mut(|Watched { name, task, steps, last_seen }| {
            let (steps, waited) = (steps.load(Relaxed), last_seen.1.elapsed());
            assert!(waited < PATIENCE, "{name} is stuck after {steps} steps");
            self.longest_step = self.longest_step.max(waited);
            if steps != last_seen.0 {
                *last_seen = (steps, Instant::now());
            }
            task.now_or_never().map(|ended| ended.unwrap_or_else(|_| panic!("{name} failed"))).is_none()
        });
    }
}

/// In kB. `None` except on Linux.
pub fn peak_memory_during(duration: Duration, tasks: &mut Watchdog) -> Option<u64> {
    let (started, mut peak) = (Instant::now(), None);
    tasks.run_until(|| {
        peak = peak.max(resident_heap());
        started.elapsed() >= duration
    });
    peak
}

fn resident_heap() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let size = status.lines().find_map(|line| line.strip_prefix("RssAnon:"))?;
    size.trim_end_matches("kB").trim().parse().ok()
}
