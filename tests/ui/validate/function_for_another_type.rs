use orbit_core::prelude::*;

fn check_name(_: &u32) -> Result<(), FieldError> {
    Ok(())
}

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr(validate = check_name)] name: String,
}

fn main() {}
