//! The first seeds of the sync simulation. The program `simulate` plays any others.

use std::collections::BTreeSet;

use orbit_tests::simulation::{run, unreached};

#[test]
fn two_hundred_seeds_keep_every_invariant_and_reach_every_fault() {
    let mut reached = BTreeSet::new();
    for seed in 0..200 {
        let run = run(seed);
        assert_eq!(run.failure, None, "seed {seed}:\n{}", run.trace.join("\n"));
        reached.extend(run.reached);
    }
    assert_eq!(unreached(&reached), [""; 0]);
}
