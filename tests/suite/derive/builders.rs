//! The builder of a model.

use orbit_core::prelude::*;

#[derive(Model, Debug, Clone, PartialEq)]
struct Planet {
    id: Id<Planet>,
    #[attr]
    name: String,
    #[attr]
    order: u8,
    #[attr]
    mass: Option<f64>,
    #[attr]
    motto: Loaded<String>,
    #[attr(default = 24)]
    hours: u32,
    #[has_one]
    twin: HasOne<Planet>,
    #[has_many]
    neighbours: HasMany<Planet>,
}

#[test]
fn what_is_not_set_is_empty_or_its_default() {
    let mars = Planet::builder().order(4).name("Mars").build();
    assert_eq!((mars.name.as_str(), mars.order), ("Mars", 4));
    assert_eq!((mars.mass, mars.motto, mars.hours), (None, Loaded::NotLoaded, 24));
    assert!(mars.twin.is_null());
    assert!(mars.neighbours.is_loaded() && mars.neighbours.is_empty());
}

#[test]
fn setters_take_the_value_a_reference_or_the_inner_value() {
    let (name, start) = ("Mars".to_owned(), || Planet::builder().name("?").order(4));
    assert_eq!(start().name(&name).build().name, name);
    assert_eq!(start().mass(0.1).build().mass, Some(0.1));
    assert_eq!(start().mass(Some(0.1)).build().mass, Some(0.1));
    assert_eq!(start().mass(0.1).mass(None).build().mass, None);
    assert_eq!(start().motto("Red").build().motto, Loaded::Value("Red".to_owned()));
    assert_eq!(start().motto(None).build().motto, Loaded::Null);
    assert_eq!(start().hours(25).build().hours, 25);
}

#[test]
fn relationships_take_ids_and_refs() {
    let earth = Planet::builder().name("Earth").order(3).build();
    let others = ["1", "3", "1"].map(Planet::by_id);
    let venus = Planet::builder().name("Venus").order(2).twin(&earth.id).neighbours(others).build();
    assert_eq!(venus.twin.id(), Some(&earth.id));
    assert_eq!(venus.neighbours.iter().map(Id::remote).collect::<Vec<_>>(), [Some("1"), Some("3")]);
}

#[test]
fn each_record_gets_a_local_id_unless_one_is_chosen() {
    let start = || Planet::builder().name("Mars").order(4);
    let first = start().build().id;
    assert_eq!(first.remote(), None);
    assert_ne!(start().build().id, first);
    assert_eq!(start().id(&first).build().id, first);
    assert_eq!(start().id(Planet::by_id("4")).build().id.remote(), Some("4"));
}
