use orbit_core::prelude::*;

struct Planet;

fn main() {
    let _ = Schema::of::<Planet>();
}
