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

#[test]
fn seeds_that_reach_rare_corners_keep_every_invariant() {
    for seed in [4393, 7340, 9995, 12433, 13645, 22001, 23893, 31261, 54072, 61960, 65753, 91264] {
        let run = run(seed);
        assert_eq!(run.failure, None, "seed {seed}:\n{}", run.trace.join("\n"));
    }
}
