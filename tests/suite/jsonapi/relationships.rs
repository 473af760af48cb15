//! Reading and writing relationships on servers that lack some of their URLs.

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_jsonapi::{Dialect, RelatedReads, RelationshipWrites};
use orbit_tests::stub::Reply;
use serde_json::{Value as Json, json};

use crate::support::stubs::{bodies, lines, planet_reply, stubbed};
use crate::support::*;

fn moon(id: &str) -> Json {
    json!({"type": "moons", "id": id, "attributes": {"name": format!("Moon {id}")}})
}

fn link(wire_type: &str, id: &str) -> Json {
    json!({"type": wire_type, "id": id})
}

fn holding(wire_type: &str, relationships: Json, included: Json) -> Reply {
    let data = json!({"type": wire_type, "id": "1", "attributes": {"name": "x"}, "relationships": relationships});
    Reply::new(200, json!({"data": data, "included": included}))
}

fn moons() -> Query<Moon> {
    Planet::by_id("1").related(Planet::MOONS)
}

fn done() -> Reply {
    Reply::new(204, "")
}

#[tokio::test]
async fn the_relationship_url_gives_ids_page_by_page_and_the_records_follow_in_that_order() -> Result<()> {
    let first = json!({"data": [link("moons", "7")], "links": {"next": "moons?page=2"}});
    let replies = [first, json!({"data": [link("moons", "3")]}), json!({"data": [moon("3"), moon("7")]})];
    let dialect = Dialect::standard().related_reads(RelatedReads::RelationshipUrl);
    let (stub, store) = stubbed(dialect, replies.map(|body| Reply::new(200, body))).await;
    assert_eq!(moon_names(&store.query(moons()).await?), ["Moon 7", "Moon 3"]);
    let url = "GET /planets/1/relationships/moons";
    assert_eq!(lines(&stub), [url, &format!("{url}?page=2"), "GET /moons?filter[id]=7,3"]);
    Ok(())
}

#[tokio::test]
async fn an_inverse_filter_asks_the_members_collection_and_a_to_one_is_included() -> Result<()> {
    let sun = json!({"type": "stars", "id": "5", "attributes": {"name": "Sol"}});
    let with_sun = holding("planets", json!({"sun": {"data": link("stars", "5")}}), json!([sun]));
    let (stub, store) = stubbed(Dialect::graphiti(), [Reply::new(200, json!({"data": [moon("3")]})), with_sun]).await;
    assert_eq!(moon_names(&store.query(moons()).await?), ["Moon 3"]);
    assert_eq!(store.find(Planet::by_id("1").related(Planet::SUN)).await?.name, "Sol");
    assert_eq!(lines(&stub), ["GET /moons?filter[planet_id][eq]=1&stats[total]=count", "GET /planets/1?include=sun"]);
    Ok(())
}

#[tokio::test]
async fn included_members_are_filtered_sorted_and_paged_here() -> Result<()> {
    let ids = ["2", "4", "1", "3"];
    let all = holding("planets", json!({"moons": {"data": ids.map(|id| link("moons", id))}}), json!(ids.map(moon)));
    let (stub, store) = stubbed(Dialect::standard().related_reads(RelatedReads::Include), [all]).await;
    let page = store.query(moons().filter(Moon::NAME.ne("Moon 3")).sort(Moon::NAME.desc()).offset(1).limit(1)).await?;
    assert_eq!((moon_names(&page), page.total(), page.is_partial()), (vec!["Moon 2"], Some(3), true));
    assert_eq!(store.query_all(moons()).await?.len(), 4);
    assert_eq!(lines(&stub), ["GET /planets/1?include=moons"; 2]);
    Ok(())
}

#[tokio::test]
async fn what_the_server_holds_back_is_not_taken_for_no_members() {
    let dialect = Dialect::standard().related_reads(RelatedReads::Include);
    let (_stub, store) = stubbed(dialect.clone(), [planet_reply("1")]).await;
    assert_fails(store.query(moons()).await, ErrorKind::Malformed, &["`moons`", "related_reads"]);

    let some = json!({"moons": {"data": [link("moons", "1")], "links": {"next": "more"}}});
    let (_stub, store) = stubbed(dialect, [holding("planets", some, json!([moon("1")]))]).await;
    assert!(store.query(moons()).await.unwrap().is_partial());
    assert_fails(store.query(moons().sort(Moon::NAME.asc())).await, ErrorKind::Unsupported, &["enough"]);
}

fn by_resource() -> Dialect {
    Dialect::standard().relationship_writes(RelationshipWrites::Resource)
}

#[tokio::test]
async fn a_member_is_written_through_its_to_one_and_left_alone_if_it_has_moved() -> Result<()> {
    let of_planet = |id| holding("moons", json!({"planet": {"data": link("planets", id)}}), json!([]));
    let (stub, store) = stubbed(by_resource(), [done(), of_planet("1"), done(), of_planet("2")]).await;
    let (planet, moon) = (Planet::by_id("1"), Moon::by_id("1"));
    let unlink = || Transform::new().unlink(&planet, Planet::MOONS, &moon);
    for edit in [Transform::new().link(&planet, Planet::MOONS, &moon), unlink(), unlink()] {
        confirm(&store, edit).await?;
    }
    let read = "GET /moons/1?include=planet";
    assert_eq!(lines(&stub), ["PATCH /moons/1", read, "PATCH /moons/1", read]);
    let sent = Vec::from_iter(bodies(&stub).iter().map(|body| body["data"]["relationships"]["planet"]["data"].clone()));
    assert_eq!(sent, [link("planets", "1"), Json::Null]);
    Ok(())
}

#[tokio::test]
async fn a_replaced_to_many_keeps_the_members_and_meta_that_the_server_has() -> Result<()> {
    let held = json!([{"type": "tags", "id": "a", "meta": {"by": "ada"}}, link("secrets", "9")]);
    let replies = [holding("planets", json!({"tags": {"data": held}}), json!([])), done()];
    let (stub, store) = stubbed(by_resource().includes_on_update(true), replies).await;
    confirm(&store, Transform::new().link(Planet::by_id("1"), Planet::TAGS, Tag::by_id("b"))).await?;
    assert_eq!(lines(&stub), ["GET /planets/1?include=tags", "PATCH /planets/1?include=tags"]);
    assert_eq!(bodies(&stub)[0]["data"]["relationships"]["tags"]["data"], json!([held[0], held[1], link("tags", "b")]));
    Ok(())
}

#[tokio::test]
async fn a_to_many_that_is_given_in_part_is_never_replaced() -> Result<()> {
    let some = json!({"tags": {"data": [link("tags", "a")], "links": {"next": "more"}}});
    let (stub, store) = stubbed(by_resource(), [holding("planets", some, json!([]))]).await;
    let receipt = store.update(Transform::new().link(Planet::by_id("1"), Planet::TAGS, Tag::by_id("b"))).await?;
    assert_fails(receipt.confirmed().await, ErrorKind::Unsupported, &["`tags`", "lose members"]);
    assert_eq!((lines(&stub).len(), store.status().failed), (1, 1));
    Ok(())
}

#[tokio::test]
async fn relationships_follow_the_values_to_their_own_urls() -> Result<()> {
    let dialect = Dialect::standard().relationship_writes(RelationshipWrites::Endpoints);
    let before = || holding("planets", json!({"sun": {"data": link("stars", "1")}}), json!([]));
    let refusal = Reply::new(422, json!({"errors": [{"detail": "too bright"}]}));
    let (stub, store) = stubbed(dialect, [before(), before(), done(), refusal]).await;
    let mut draft = Draft::new(store.find(Planet::by_id("1")).await?);
    draft.mass_kg = Some(2.5);
    draft.sun.set(Star::by_id("2"));
    store.save(&mut draft).await?;
    assert_eq!(store.cache().find(&draft.id)?.sun.id().and_then(Id::remote), Some("2"));
    assert_eq!(lines(&stub)[1..], ["PATCH /planets/1", "PATCH /planets/1/relationships/sun"]);
    let values = json!({"type": "planets", "id": "1", "attributes": {"massKg": 2.5}});
    assert_eq!(bodies(&stub), [json!({"data": values}), json!({"data": link("stars", "2")})]);

    draft.sun.set(Star::by_id("3"));
    assert_fails(store.save(&mut draft).await, ErrorKind::Invalid, &["`sun`: too bright"]);
    Ok(())
}
