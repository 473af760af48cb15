//! A typed record as a document of its own.

use orbit_core::prelude::*;
use orbit_core::record::IncludeId;
use orbit_jsonapi::{Codec, Dialect};
use serde_json::{Value as Json, json};

#[derive(Model)]
struct Probe {
    id: Id<Probe>,
    #[key]
    remote_id: Option<String>,
    #[attr]
    call_sign: String,
    #[attr(read_only)]
    range: Option<u32>,
    #[attr(local, default)]
    pinned: bool,
    #[has_one]
    relay: HasOne<Probe>,
    #[has_many]
    escorts: HasMany<Probe>,
}

fn serialized(probe: &Probe, id: IncludeId) -> orbit_core::Result<Json> {
    let codec = Codec::new(&Schema::of::<Probe>()?, Dialect::standard())?;
    Ok(serde_json::from_slice(&codec.serialize(probe, id)?).unwrap())
}

#[test]
fn a_record_is_serialized_with_or_without_its_id_and_with_only_what_may_be_written() {
    let mut probe = Probe::builder().id(Probe::by_id("7")).call_sign("Juno").relay(Probe::by_id("8")).build();
    (probe.range, probe.escorts) = (Some(5), HasMany::not_loaded());
    probe.escorts.add(Probe::by_id("9"));
    let mut expected = json!({"data": {
        "type": "probes",
        "attributes": {"callSign": "Juno"},
        "relationships": {"relay": {"data": {"type": "probes", "id": "8"}}},
    }});

    assert_eq!(serialized(&probe, IncludeId::No).unwrap(), expected);
    expected["data"]["id"] = json!("7");
    assert_eq!(serialized(&probe, IncludeId::Yes).unwrap(), expected);
}

#[test]
fn no_local_id_is_serialized() {
    let new = Probe::builder().call_sign("Juno").build();
    assert_eq!(serialized(&new, IncludeId::Yes).unwrap()["data"].get("id"), None);

    let linked = Probe::builder().call_sign("Cassini").relay(&new.id).build();
    assert_eq!(serialized(&linked, IncludeId::Yes).unwrap_err().kind(), ErrorKind::Unsupported);
}
