//! The first seeds of the sync simulation. The program `simulate` plays any others.

use std::collections::BTreeSet;

use orbit_tests::simulation::{run, tabs, unreached};

fn play_two_hundred_seeds(writes: usize) {
    let mut reached = BTreeSet::new();
    for seed in 0..200 {
        let run = run(seed, writes);
        assert_eq!(run.failure, None, "seed {seed}:\n{}", run.trace.join("\n"));
        reached.extend(run.reached);
    }
    assert_eq!(unreached(&reached, writes), [""; 0]);
}

#[test]
fn with_one_write_in_flight_every_invariant_holds_and_every_fault_is_reached() {
    play_two_hundred_seeds(1);
}

#[test]
fn with_eight_writes_in_flight_every_invariant_holds_and_every_fault_is_reached() {
    play_two_hundred_seeds(8);
}

#[test]
fn tabs_that_crash_close_and_freeze_agree_and_lose_nothing() {
    for seed in 0..25 {
        tabs::run(seed).unwrap_or_else(|failure| panic!("{failure}"));
    }
}
