use orbit_core::prelude::*;

struct Orbit;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr] orbit: Orbit,
}

fn main() {
    let _ = Planet::all().filter(Planet::ORBIT.eq(Orbit));
    let _ = Planet::builder().orbit(Orbit).build();
}
