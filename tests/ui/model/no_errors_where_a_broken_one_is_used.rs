use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr] name: String,
    #[has_many(inverse = planet)] moons: Vec<Moon>,
}

#[derive(Model)]
struct Moon {
    id: Id<Moon>,
    #[attr] name: String,
    #[has_one(inverse = moons)] planet: HasOne<Planet>,
}

fn main() {
    let io = Moon::builder().name("Io").build();
    let jupiter = Planet::builder().name("Jupiter").moons([&io.id]).build();
    let _ = Transform::new().add(&jupiter).link(&jupiter.id, Planet::MOONS, &io.id);
    let _ = Planet::all().filter(Planet::MOONS.any(Moon::NAME.eq("Io"))).include(Planet::MOONS);
    let _ = Moon::all().sort(Moon::PLANET.then(Planet::NAME).asc());
    let _ = Schema::of::<Planet>();
}
