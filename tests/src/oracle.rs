//! Plays the cases of `tests/orbit-js` on a cache. The README there has the protocol.

use orbit_core::query::RawQuery;
use orbit_core::record::Record;
use orbit_core::{Cache, Error, ErrorKind, Fork, Result, Schema, Snapshot, Transform};
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

/// One line of a case file.
#[derive(Debug, Deserialize)]
pub struct Case {
    /// Its name.
    pub name: String,
    /// The schema that its cache has.
    pub schema: Schema,
    /// What to do, in order.
    pub steps: Vec<Step>,
}

/// One step. Its transform or query stays JSON, as failing to read it is an outcome too.
#[derive(Debug, Deserialize)]
pub struct Step {
    update: Option<Json>,
    /// The query, if the step is one.
    pub query: Option<Json>,
    on: Option<String>,
    #[serde(default)]
    undo: bool,
    #[serde(default)]
    fork: bool,
    #[serde(default)]
    merge: bool,
    /// What Orbit.js made of it. A runner is not told.
    pub expect: Option<Json>,
}

impl Step {
    /// Whether it works on the fork and not the base.
    pub fn is_on_fork(&self) -> bool {
        self.on.is_some()
    }

    /// Whether it makes a new fork.
    pub fn forks(&self) -> bool {
        self.fork
    }
}

/// What came of one step.
#[derive(Debug, Serialize)]
pub struct Outcome {
    /// A query's result, or else all of the cache.
    pub records: Vec<Record>,
    /// Why the step was refused.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}

/// Plays a case from an empty cache.
pub fn play(case: &Case) -> Vec<Outcome> {
    let mut base = Cache::new(case.schema.clone());
    base.set_history_limit(case.steps.len());
    let mut player = Player { fork: base.fork(), base };
    case.steps.iter().map(|step| player.step(step)).collect()
}

struct Player {
    base: Cache,
    fork: Fork,
}

impl Player {
    fn step(&mut self, step: &Step) -> Outcome {
        let (records, error) = match &step.query {
            Some(query) => match ask(self.cache(step), query) {
                Ok(records) => (records, None),
                Err(error) => (Vec::new(), Some(error)),
            },
            None => {
                let error = self.write(step).err();
                (self.cache(step).all_rows().map(|row| row.to_record()).collect(), error)
            }
        };
        Outcome { records, error: error.map(|error| error.to_string()) }
    }

    fn cache(&self, step: &Step) -> &Snapshot {
        if step.is_on_fork() || step.fork { &self.fork } else { &self.base }
    }

    fn write(&mut self, step: &Step) -> Result<()> {
        if let Some(update) = &step.update {
            let transform = Transform::from_json(&update.to_string())?;
            if step.is_on_fork() { self.fork.apply(transform) } else { self.base.apply(transform) }?;
        } else if step.undo {
            self.base.undo()?;
        } else if step.fork {
            self.fork = self.base.fork();
        } else if step.merge {
            let fork = std::mem::replace(&mut self.fork, self.base.fork());
            if let Err(failed) = self.base.merge(fork) {
                let error = failed.error().clone();
                self.fork = failed.into_fork();
                return Err(error);
            }
        }
        Ok(())
    }
}

fn ask(cache: &Snapshot, query: &Json) -> Result<Vec<Record>> {
    let query = RawQuery::deserialize(query).map_err(|error| Error::new(ErrorKind::Malformed, error.to_string()))?;
    match cache.query(query) {
        Err(error) if matches!(error.kind(), ErrorKind::NotLoaded | ErrorKind::NotFound) => Ok(Vec::new()),
        answer => Ok(answer?.into_vec()),
    }
}
