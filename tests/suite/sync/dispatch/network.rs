//! Following what the device says of its network, and probing ahead of a create. A browser uses both.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use orbit_core::platform::BoxFuture;
use orbit_core::prelude::*;
use orbit_core::runtime::Runtime;
use orbit_core::testing::{Latch, Script, VirtualClock};

use crate::support::*;

#[derive(Clone)]
struct Device {
    clock: VirtualClock,
    /// Whether it is online, and those who wait for that to change.
    network: Arc<Mutex<(bool, Vec<Latch>)>>,
}

impl Device {
    fn set_online(&self, online: bool) {
        *self.network.lock().unwrap() = (online, Vec::new());
        self.clock.run_until_idle();
    }
}

impl Runtime for Device {
    fn spawn(&self, task: BoxFuture<'static, ()>) {
        self.clock.spawn(task);
    }

    fn sleep(&self, duration: Duration) -> BoxFuture<'static, ()> {
        self.clock.sleep(duration)
    }

    fn now(&self) -> Duration {
        self.clock.now()
    }

    fn is_online(&self) -> bool {
        self.network.lock().unwrap().0
    }

    fn network_changed(&self) -> BoxFuture<'static, ()> {
        let change = Latch::new();
        let changed = change.opened();
        self.network.lock().unwrap().1.push(change);
        Box::pin(changed)
    }
}

fn on_a_device(online: bool) -> (Rig, Device) {
    let mut rig = Rig::new();
    let device = Device { clock: rig.clock.clone(), network: Arc::new(Mutex::new((online, Vec::new()))) };
    rig.restart_with(|builder| builder.runtime(device.clone()).probe_before_creates(true));
    (rig, device)
}

#[test]
fn the_outbox_sends_nothing_while_the_device_is_offline() {
    let (rig, device) = on_a_device(false);
    assert!(!rig.store.status().online);
    rig.update(add(&new_planet("Vulcan")));
    rig.settle();
    let error = rig.run(rig.store.create(new_planet("Krypton"))).unwrap_err();
    assert_eq!((error.kind(), error.may_have_applied()), (ErrorKind::Offline, false));
    let error = rig.run(rig.store.flush()).unwrap_err();
    assert_eq!(error.to_string(), "1 edit is not confirmed: the device is offline");
    assert_eq!((rig.reads(), rig.server.take_writes().len()), (0, 0));

    device.set_online(true);
    let status = rig.store.status();
    assert_eq!((status.online, status.pending, rig.server.take_writes().len()), (true, 0, 1));
    device.set_online(false);
    assert!(!rig.store.status().online);
}

#[test]
fn a_network_that_is_back_cuts_a_backoff_short() {
    let (rig, device) = on_a_device(true);
    rig.server.set_offline(true);
    rig.update(add(&new_planet("Vulcan")));
    rig.settle();
    rig.server.set_offline(false);
    device.set_online(false);
    device.set_online(true);
    assert_eq!(rig.store.status().pending, 0);
}

#[test]
fn a_create_waits_until_a_probe_is_answered() {
    let (rig, _) = on_a_device(true);
    rig.server.next_read(Script::offline());
    rig.update(add(&new_planet("Vulcan")));
    let status = rig.store.status();
    assert_eq!((status.online, status.pending, status.in_doubt), (false, 1, 0));
    assert_eq!((rig.reads(), rig.server.take_writes().len()), (1, 0));
    rig.settle();
    assert_eq!((rig.reads(), rig.server.take_writes().len()), (1, 1));
}

#[test]
fn only_a_risky_create_after_a_silence_costs_a_probe() {
    let (rig, _) = on_a_device(true);
    let probes_for = |transform| {
        rig.update(transform);
        assert_eq!(rig.store.status().pending, 0);
        rig.reads()
    };
    let vulcan = new_planet("Vulcan");
    assert_eq!(probes_for(add(&vulcan)), 1);
    assert_eq!(probes_for(add(&new_planet("Krypton"))), 0);
    rig.settle();
    assert_eq!(probes_for(add(&Note::builder().text("has its own id").build())), 0);
    rig.settle();
    assert_eq!(probes_for(Transform::new().set(&vulcan.id, Planet::MASS_KG, 1.0)), 0);
    rig.settle();
    assert_eq!(probes_for(add(&new_planet("Arrakis"))), 1);
}
