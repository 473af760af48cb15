use orbit_core::prelude::*;

#[derive(Model)]
struct Tagged<T> {
    id: Id<Tagged<T>>,
    #[attr] value: T,
}

fn main() {
    let _ = Tagged::<u32>::all().filter(Tagged::VALUE.eq(1));
    let _ = Tagged::builder().value(1).build();
}
