use orbit_core::prelude::*;

struct Comet;

#[derive(Model)]
enum Body {
    Comet(Comet),
}

fn main() {}
