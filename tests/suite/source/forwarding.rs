//! The router passes on every method of `Source`, the default ones too.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use orbit_core::platform::BoxFuture;
use orbit_core::prelude::*;
use orbit_core::query::RawQuery;
use orbit_core::record::{Payload, RecordId};
use orbit_core::runtime::Runtime;
use orbit_core::source::{Action, CallAnswer, Outcome, Router, Setup, Source, Write, WriteBatch};
use orbit_core::testing::{Fixture, Script};
use orbit_core::{Call, Options, Result, StoreBuilder};

use crate::support::*;

/// Notes which of its methods are called.
#[derive(Clone)]
struct Spy(Fixture, Arc<Mutex<BTreeSet<&'static str>>>);

impl Spy {
    fn called(&self, method: &'static str) -> &Fixture {
        self.1.lock().unwrap().insert(method);
        &self.0
    }
}

impl Source for Spy {
    fn prepare(&mut self, setup: &Setup) -> Result<()> {
        self.called("prepare").clone().prepare(setup)
    }

    fn published_schema(&self, runtime: Arc<dyn Runtime>) -> BoxFuture<'_, Result<Schema>> {
        self.called("published_schema").published_schema(runtime)
    }

    fn read<'a>(&'a self, query: &'a RawQuery) -> BoxFuture<'a, Result<Payload>> {
        self.called("read").read(query)
    }

    fn verify<'a>(&'a self, query: &'a RawQuery) -> BoxFuture<'a, Result<Payload>> {
        self.called("verify").verify(query)
    }

    fn collation(&self, model: &str) -> orbit_core::schema::Collation {
        self.called("collation").collation(model)
    }

    fn coalesces_finds(&self, model: &str) -> bool {
        self.called("coalesces_finds").coalesces_finds(model)
    }

    fn write<'a>(&'a self, write: &'a Write) -> BoxFuture<'a, Outcome> {
        self.called("write").write(write)
    }

    fn max_concurrent_writes(&self, model: &str) -> usize {
        self.called("max_concurrent_writes").max_concurrent_writes(model)
    }

    fn takes_batches(&self) -> bool {
        self.called("takes_batches").takes_batches()
    }

    fn check_batch(&self, actions: &[Action], options: &Options) -> Result<()> {
        self.called("check_batch").check_batch(actions, options)
    }

    fn write_batch<'a>(&'a self, batch: &'a WriteBatch) -> BoxFuture<'a, Outcome<Vec<Payload>>> {
        self.called("write_batch").write_batch(batch)
    }

    fn call<'a>(&'a self, call: &'a Call) -> BoxFuture<'a, Outcome<CallAnswer>> {
        self.called("call").call(call)
    }

    fn creates_with(&self, model: &str, relationship: &str) -> bool {
        self.called("creates_with").creates_with(model, relationship)
    }

    fn server_of(&self, model: &str) -> String {
        self.called("server_of").server_of(model)
    }

    fn writes_link(&self, model: &str, relationship: &str) -> bool {
        self.called("writes_link").writes_link(model, relationship)
    }

    fn base_url(&self, model: &str) -> Option<String> {
        self.called("base_url").base_url(model)
    }

    fn has_credentials(&self) -> bool {
        self.called("has_credentials").has_credentials()
    }

    fn new_ids(&self, stored: &orbit_core::Snapshot) -> Vec<(RecordId, orbit_core::record::Name)> {
        self.called("new_ids").new_ids(stored)
    }

    fn resume(&self) {
        self.called("resume").resume();
    }

    fn clear(&self) {
        self.called("clear").clear();
    }

    fn probe(&self, model: &str) -> RawQuery {
        self.called("probe").probe(model)
    }

    fn idempotency_window(&self, model: &str) -> Option<Duration> {
        self.called("idempotency_window").idempotency_window(model)
    }
}

impl Server for Spy {
    fn store(&self) -> StoreBuilder {
        store_on(Router::new("api", fixture_of([])).source("archive", self.clone()).route::<Moon>("archive"))
    }
}

/// Taken from the trait's own text, so that a new method fails this test until it is passed on.
fn methods_of_source() -> BTreeSet<&'static str> {
    let (_, rest) = include_str!("../../../orbit-core/src/source.rs").split_once("pub trait Source").unwrap();
    let lines = rest.lines().take_while(|line| *line != "}");
    lines.filter_map(|line| line.strip_prefix("    fn ")?.split(['(', '<']).next()).collect()
}

#[test]
fn every_method_reaches_the_routed_source() -> Result<()> {
    let spy = Spy(fixture_of([]), Arc::default());
    spy.0.set_batches(true);
    let rig = Rig::against(spy.clone());

    let [deimos, phobos] = ["Deimos", "Phobos"].map(|name| Moon::builder().name(name).build());
    rig.confirm(add(&deimos).add(&phobos))?;
    spy.0.next_write(Script::lose_answer());
    rig.confirm(Transform::new().set(&deimos.id, Moon::NAME, "Dread"))?;
    rig.run(rig.store.query(Moon::all()))?;
    assert_eq!(rig.run(rig.store.call(Call::on(&deimos.id, "survey"))).unwrap_err().kind(), ErrorKind::Unsupported);
    rig.run(Router::new("api", spy.clone()).published_schema(Arc::new(rig.clock.clone()))).unwrap_err();

    rig.outbox().resume();
    rig.run(rig.store.clear())?;

    assert_eq!(*spy.1.lock().unwrap(), methods_of_source());
    Ok(())
}
