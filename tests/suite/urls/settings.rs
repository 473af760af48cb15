//! Single settings of a dialect, each by what it sends.

use orbit_core::Result;
use orbit_core::cache::Queryable;
use orbit_core::prelude::*;
use orbit_core::query::RawQuery;
use orbit_core::record::{Record, RecordId, Relationship};
use orbit_core::source::Source;
use orbit_jsonapi::http::RequestOptions;
use orbit_jsonapi::rest::Rest;
use orbit_jsonapi::{Case, Codec, Dialect, Filters, JsonApi, Operator, RelationshipWrites};
use orbit_tests::stub::Reply;
use serde_json::json;

use crate::support::stubs::{empty_list, lines, planet_reply, stubbed};
use crate::support::*;

#[derive(Model)]
struct Probe {
    id: Id<Probe>,
    #[attr]
    call_sign: String,
    #[attr]
    range: u32,
    #[has_one]
    mother_ship: HasOne<Probe>,
}

fn codec(dialect: Dialect) -> Codec {
    Codec::new(&Schema::of::<Probe>().unwrap(), dialect).unwrap()
}

fn written(dialect: Dialect, query: Query<Probe>) -> String {
    let encoded = codec(dialect).write_query(&query.into_raw()).unwrap();
    percent_encoding::percent_decode_str(&encoded).decode_utf8().unwrap().into_owned()
}

#[test]
fn each_part_of_a_query_string_has_its_own_case() {
    let query = Probe::all().filter(Probe::CALL_SIGN.eq("x")).sort(Probe::CALL_SIGN.asc());
    let query = query.include(Probe::MOTHER_SHIP).only(Probe::CALL_SIGN);
    let standard = Dialect::standard;
    for (dialect, [filter, sort, include, fields]) in [
        (standard().filter_case(Case::Snake), ["call_sign", "callSign", "motherShip", "callSign,motherShip"]),
        (standard().sort_case(Case::Dash), ["callSign", "call-sign", "motherShip", "callSign,motherShip"]),
        (standard().include_case(Case::Pascal), ["callSign", "callSign", "MotherShip", "callSign,motherShip"]),
        (standard().fields_case(Case::Snake), ["callSign", "callSign", "motherShip", "call_sign,mother_ship"]),
        (standard().relationship_case(Case::Dash), ["callSign", "callSign", "mother-ship", "callSign,mother-ship"]),
    ] {
        let expected = format!("filter[{filter}]=x&sort={sort}&include={include}&fields[probes]={fields}");
        assert_eq!(written(dialect, query.clone()), expected);
    }
}

#[test]
fn relationships_have_their_own_case_in_documents() {
    let probe = Record::new(RecordId::new("probe", "1"))
        .with_attribute("call_sign", "Juno")
        .with_relationship("mother_ship", Relationship::one(None));
    let body = codec(Dialect::standard().relationship_case(Case::Dash)).write_resource(&probe).unwrap();
    let fields = r#""attributes":{"callSign":"Juno"},"relationships":{"mother-ship":{"data":null}}"#;
    assert_eq!(String::from_utf8(body).unwrap(), format!(r#"{{"data":{{"type":"probes","id":"1",{fields}}}}}"#));
}

#[test]
fn an_operator_is_spelt_for_text_for_one_field_or_for_a_value_that_needs_it() {
    let plain = || Filters::none().with(Operator::Equal, "eq[{field}]");
    let sent = |filters, filter| written(Dialect::standard().filters(filters), Probe::all().filter(filter));
    let for_text = || plain().with_text(Operator::Equal, "text[{field}]");
    assert_eq!(sent(for_text(), Probe::CALL_SIGN.eq("x")), "text[callSign]=x");
    assert_eq!(sent(for_text(), Probe::RANGE.eq(5)), "eq[range]=5");

    let for_range = || plain().with_field("range", Operator::Equal, "within");
    assert_eq!(sent(for_range(), Probe::RANGE.eq(5)), "within=5");
    assert_eq!(sent(for_range(), Probe::CALL_SIGN.eq("x")), "eq[callSign]=x");

    // The server would read `callSign=gt:x` as a bound.
    let prefixed = || Filters::none().with(Operator::Equal, "{field}").with(Operator::Gt, "{field}=gt:{value}");
    let either = || prefixed().also(Operator::Equal, "{field}=eq:{value}");
    assert_eq!(sent(either(), Probe::CALL_SIGN.eq("x")), "callSign=x");
    assert_eq!(sent(either(), Probe::CALL_SIGN.eq("gt:x")), "callSign=eq:gt:x");
}

#[tokio::test]
async fn a_dialects_parameters_give_way_to_a_querys_or_a_transforms_own() -> Result<()> {
    let dialect = Dialect::standard().param("v", "1").read_param("lang", "nl");
    let replies = [empty_list(), empty_list(), empty_list(), planet_reply("3"), planet_reply("3")];
    let (stub, store) = stubbed(dialect, replies).await;
    let newer = || RequestOptions::new().param("v", "2");
    store.query(Planet::all()).await?;
    store.query(Planet::all().param("v", "2")).await?;
    store.query(Planet::all().with_options(newer().param("lang", "fy"))).await?;
    confirm(&store, rename(planet("3"), "Terra")).await?;
    store
        .update(rename(planet("3"), "Terra").set(Planet::by_id("3"), Planet::MASS_KG, 1.0).with_options(newer()))
        .await?
        .confirmed()
        .await?;
    let reads = ["GET /planets?v=1&lang=nl", "GET /planets?lang=nl&v=2", "GET /planets?lang=fy&v=2"];
    assert_eq!(lines(&stub), [&reads[..], &["PATCH /planets/3?v=1", "PATCH /planets/3?v=2"]].concat());
    Ok(())
}

#[tokio::test]
async fn an_edit_of_several_requests_says_how_many_went_through() -> Result<()> {
    let dialect = Dialect::standard().relationship_writes(RelationshipWrites::Endpoints);
    let refusal = Reply::new(403, json!({"errors": [{"detail": "not yours"}]}));
    let (_stub, store) = stubbed(dialect, [planet_reply("3"), refusal]).await;
    let edit = rename(planet("3"), "Terra").replace(Planet::by_id("3"), Planet::MOONS, [Moon::by_id("1")]);
    let result = confirm(&store, edit).await;
    assert_fails(result, ErrorKind::Forbidden, &["1 of the edit's 2 requests went through"]);
    Ok(())
}

#[tokio::test]
async fn a_source_used_without_a_store_refuses_a_query_that_is_not_whole() -> Result<()> {
    let query: RawQuery = Planet::all().filter(Planet::MASS_KG.gt(f64::NAN)).into_raw();
    let (fault, url) = (query.check().unwrap_err().to_string(), "http://localhost");
    assert_eq!(JsonApi::builder(url).build()?.read(&query).await.unwrap_err().to_string(), fault);
    assert_eq!(Rest::builder(url).build()?.read(&query).await.unwrap_err().to_string(), fault);
    Ok(())
}
