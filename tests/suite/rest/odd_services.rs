//! Settings that no preset has.

use orbit_core::Result;
use orbit_jsonapi::rest::Updates;
use orbit_jsonapi::{Filters, Operator, Paging, Sorting};
use serde_json::json;

use super::*;

fn bare() -> RestDialect {
    RestDialect::bare().updates(Updates::Patch).numeric_ids(true)
}

#[test]
fn a_placeholder_is_no_link_in_answers_writes_and_filters() -> Result<()> {
    let rig = rest(bare().placeholder_ids(["0"]).filters(Filters::none().with(Operator::Equal, "{field}")));
    rig.on("GET /planets?sun=0", json!([{"id": 4, "name": "Rogue", "sun": 0}])).answer("PATCH /planets/5", 204, "");
    assert_eq!(
        rig.run(rig.store.query(Planet::all().filter(Planet::SUN.is_null()).include(Planet::SUN)))?[0].sun.id(),
        None
    );
    rig.confirm(Transform::new().clear(Planet::by_id("5"), Planet::SUN))?;
    assert_eq!(rig.sent(), ["GET /planets?sun=0", r#"PATCH /planets/5 {"sun":0}"#]);
    Ok(())
}

#[test]
fn blanks_for_what_was_not_included_unlink_nothing_and_are_not_sent_back() -> Result<()> {
    let rig = rest(RestDialect::bare().empty_unless_included(true).include_param("with", "{paths}"));
    let mars = |sun: Json, moons: Json| json!({"id": 4, "name": "Mars", "sun": sun, "moons": moons});
    rig.on("GET /planets/4", mars(json!(null), json!([])));
    rig.on("GET /planets/4?with=sun", mars(json!({"id": 1, "name": "Sol"}), json!([])));
    rig.on("GET /planets/4?with=moons", mars(json!(null), json!([{"id": 8, "name": "Phobos"}])));
    let id = Planet::by_id("4");
    assert_eq!(rig.run(rig.store.find(id.related(Planet::SUN)))?.name, "Sol");
    assert_eq!(rig.run(rig.store.query(id.related(Planet::MOONS)))?.len(), 1);
    let planet = rig.run(rig.store.find(&id))?;
    assert_eq!((planet.sun.id().and_then(Id::remote), planet.moons.ids().len()), (Some("1"), 1));

    rig.answer("PUT /planets/4", 204, "");
    rig.confirm(Transform::new().set(&id, Planet::NAME, "Ares"))?;
    assert_eq!(rig.written(), [r#"PUT /planets/4 {"id":4,"name":"Ares","sun":"1"}"#]);

    rig.on("GET /planets/4?with=moons", mars(json!(null), json!(null)));
    assert!(rig.run(rig.store.find(id.include(Planet::MOONS)))?.moons.ids().is_empty(), "an included blank is empty");
    Ok(())
}

#[test]
fn a_list_of_ids_keeps_to_its_cap() -> Result<()> {
    let rig = rest(bare().filters(Filters::none().with(Operator::In, "{field}").max_list(2)));
    let moons = |ids: &[u32]| Json::from_iter(ids.iter().map(|id| json!({"id": id, "name": "Moon"})));
    rig.on("GET /moons?id=1,2", moons(&[1, 2])).on("GET /moons?id=3", moons(&[3]));
    assert_eq!((rig.run(rig.store.query(Moon::by_ids(["1", "2", "3"])))?.len(), rig.sent().len()), (3, 2));
    let named = rig.run(rig.store.query(Moon::all().filter(Moon::NAME.is_in(["a", "b", "c"]))));
    assert_fails(named, ErrorKind::Unsupported, &["3 values", "max_list"]);
    Ok(())
}

#[test]
fn what_the_server_lacks_for_one_field_is_refused_and_not_sent() -> Result<()> {
    let filters = Filters::django_rest().field_operators("moon.name", [Operator::Equal]);
    let rig = rest(bare().filters(filters).sorting(Sorting::by("sort").without("moon.name")));
    rig.on("GET /moons?name=Io", "[]").on("GET /planets?name__contains=a&sort=name", "[]");
    rig.run(rig.store.query(Moon::all().filter(Moon::NAME.eq("Io"))))?;
    rig.run(rig.store.query(Planet::all().filter(Planet::NAME.contains("a")).sort(Planet::NAME.asc())))?;
    assert_fails(
        rig.run(rig.store.query(Moon::all().filter(Moon::NAME.contains("a")))),
        ErrorKind::Unsupported,
        &["name"],
    );
    assert_fails(
        rig.run(rig.store.query(Moon::all().sort(Moon::NAME.asc()))),
        ErrorKind::Unsupported,
        &["sort by `name`"],
    );
    assert_eq!(rig.sent().len(), 2);
    Ok(())
}

#[test]
fn a_sentence_goes_on_the_field_that_it_starts_with() -> Result<()> {
    let rig = rest(bare());
    let reasons =
        ["Name cannot be blank", "mass_kg: may not be negative", "Mass kg is odd", "Planets are full", "name"];
    rig.answer("POST /planets", 422, json!({"errors": reasons}));
    let refusal = rig.run(rig.store.create(Planet::builder().name("Mars").build())).unwrap_err();
    let on_fields =
        [(Some("name"), "cannot be blank"), (Some("mass_kg"), "may not be negative"), (Some("mass_kg"), "is odd")];
    assert_eq!(messages(&refusal), [&on_fields[..], &[(None, "Planets are full"), (None, "name")]].concat());
    Ok(())
}

#[test]
fn a_sentence_about_something_else_stays_whole() {
    let rig = rest(bare());
    let refusal = |status, body: Json| {
        rig.answer("POST /planets", status, body);
        rig.run(rig.store.create(Planet::builder().name("Mars").build())).unwrap_err()
    };
    for (status, sentence) in [(403, "Sun is not yours"), (422, "Name or code is required"), (422, "Sun spots abound")]
    {
        assert_eq!(messages(&refusal(status, json!({"detail": sentence}))), [(None, sentence)]);
    }
    assert_eq!(messages(&refusal(422, json!({"errors": {"base": ["Name is odd"]}}))), [(None, "Name is odd")]);
    let nest = json!({"message": ["name should not be empty", "\"sun\" is required"], "error": "Bad Request"});
    assert_eq!(messages(&refusal(400, nest)), [(Some("name"), "should not be empty"), (Some("sun"), "is required")]);
}

#[test]
fn a_server_that_has_both_null_and_a_placeholder_is_not_asked_for_half() {
    let rig = rest(bare().placeholder_ids(["0"]).filters(Filters::django_rest()));
    let rogues = rig.run(rig.store.query(Planet::all().filter(Planet::SUN.is_null())));
    assert_fails(rogues, ErrorKind::Unsupported, &["`or`"]);
}

#[test]
fn a_delete_that_the_server_fails_on_counts_only_if_the_record_is_gone() {
    let rig = rest(bare());
    rig.on("GET /moons", "[]").on("GET /moons/9", json!({"id": 9, "name": "Deimos"}));
    rig.answer("DELETE /moons/8", 500, "").answer("DELETE /moons/9", 500, "").answer("DELETE /stars/1", 500, "");
    rig.run(rig.store.delete(Moon::by_id("8"))).unwrap();
    assert_fails(rig.run(rig.store.delete(Moon::by_id("9"))), ErrorKind::Server, &["500"]);
    // Stars have no route at all, so their 404 proves nothing.
    assert_fails(rig.run(rig.store.delete(Star::by_id("1"))), ErrorKind::Server, &["500"]);
}

mod subtypes {
    use super::*;

    #[derive(Model, Debug, Clone, PartialEq)]
    struct Car {
        id: Id<Car>,
        #[attr]
        r#type: Option<String>,
    }

    #[derive(Model, Debug, Clone, PartialEq)]
    struct Truck {
        id: Id<Truck>,
    }

    #[derive(Model, Debug, Clone, PartialEq)]
    enum Vehicle {
        Car(Car),
        Truck(Truck),
    }

    fn in_one_list(dialect: RestDialect) -> Rig<Api> {
        let dialect = dialect.model_path("car", "vehicles").model_path("truck", "vehicles");
        rest_with(dialect.paging(Paging::links()), StoreBuilder::model::<Vehicle>)
    }

    #[test]
    fn a_walk_reads_their_list_once_and_a_page_may_lack_one() -> Result<()> {
        for dialect in [bare().envelope("vehicles"), RestDialect::ember()] {
            let rig = in_one_list(dialect);
            rig.on("GET /vehicles", json!({"vehicles": [{"id": 1, "type": "truck"}], "next": "/vehicles?page=2"}));
            let last = json!([{"id": 2, "type": "Car"}, {"id": 3, "type": "truck"}]);
            rig.on("GET /vehicles?page=2", json!({"vehicles": last, "next": null}));
            let store = &rig.store;
            assert_eq!((rig.run(store.query_all(Vehicle::all()))?.len(), rig.sent().len()), (3, 2));
            assert_eq!(
                rig.run(store.query_all(Car::all()))?.iter().map(|car| car.id.remote()).collect::<Vec<_>>(),
                [Some("2")]
            );
            assert_eq!(rig.run(store.count(Truck::all()))?, 2);
        }
        Ok(())
    }

    #[test]
    fn a_record_that_names_no_subtype_is_not_taken_for_the_one_that_was_asked_for() -> Result<()> {
        let rig = in_one_list(bare());
        rig.on("GET /vehicles", json!([{"id": 1, "kind": "truck"}]));
        assert_fails(rig.run(rig.store.query(Car::all())), ErrorKind::Malformed, &["type_key"]);
        rig.on("GET /vehicles", json!([{"id": 1, "type": "tram"}]));
        assert_eq!(rig.run(rig.store.query(Vehicle::all()))?.omitted().len(), 1);

        let rig = in_one_list(RestDialect::ember());
        rig.on("GET /vehicles", json!({"trucks": [{"id": 1}], "cars": [{"id": 2}]}));
        assert_eq!(
            Vec::from_iter(rig.run(rig.store.query(Car::all()))?.iter().map(|car| car.id.remote())),
            [Some("2")]
        );
        Ok(())
    }

    #[test]
    fn a_create_names_its_subtype_and_a_field_cannot_contradict_that() -> Result<()> {
        let rig = in_one_list(bare());
        rig.answer("POST /vehicles", 201, json!({"id": 5, "type": "truck"}))
            .on("GET /vehicles/5", json!({"id": 5, "type": "truck"}));
        let store = &rig.store;
        rig.run(store.create(Truck::builder().build()))?;
        assert_eq!(rig.sent(), [r#"POST /vehicles {"type":"truck"}"#]);
        assert_eq!(rig.run(store.query(Car::by_id("5")))?, None);
        assert_fails(
            rig.run(store.create(Car::builder().r#type("estate").build())),
            ErrorKind::Unsupported,
            &["`type`", "type_key"],
        );
        Ok(())
    }
}

#[test]
fn only_the_listed_fields_are_filtered_and_sorted() -> Result<()> {
    let filters = Filters::django_rest().only([Operator::Equal], ["moon.name"]);
    let rig = rest(bare().filters(filters).sorting(Sorting::by("sort").only(["moon.name"])));
    rig.on("GET /moons?name=Io&sort=name", "[]");
    rig.run(rig.store.query(Moon::all().filter(Moon::NAME.eq("Io")).sort(Moon::NAME.asc())))?;
    for unlisted in [Planet::all().filter(Planet::NAME.eq("Io")), Planet::all().sort(Planet::NAME.asc())] {
        assert_fails(rig.run(rig.store.query(unlisted)), ErrorKind::Unsupported, &["name"]);
    }
    assert_eq!(rig.sent().len(), 1);
    Ok(())
}

#[test]
fn the_id_breaks_ties_where_the_server_can_sort_by_it() -> Result<()> {
    let rig = rest(bare().sorting(Sorting::by("sort").ties_by_id(true).without("planet.id")));
    let lines = ["GET /moons?sort=id", "GET /moons?sort=-name,id", "GET /moons?sort=size", "GET /planets"];
    lines.iter().for_each(|line| _ = rig.on(line, "[]"));
    for query in [Moon::all(), Moon::all().sort(Moon::NAME.desc()), Moon::all().param("sort", "size")] {
        rig.run(rig.store.query(query))?;
    }
    rig.run(rig.store.query(Planet::all()))?;
    assert_eq!(rig.sent(), lines);
    Ok(())
}

#[test]
fn a_model_can_have_its_own_slashes_and_envelope() -> Result<()> {
    let dialect = bare().envelope("data").request_envelope("data");
    let rig = rest(dialect.model_envelope("moon", "items").model_trailing_slash("moon", true, false));
    rig.on("GET /moons/", json!({"items": [{"id": 8, "name": "Io"}]})).answer("PATCH /moons/8", 204, "");
    rig.on("GET /planets", json!({"data": [{"id": 4, "name": "Mars"}]}));
    assert_eq!((rig.fetch(Moon::all()).len(), rig.fetch(Planet::all()).len()), (1, 1));
    rig.confirm(Transform::new().set(Moon::by_id("8"), Moon::NAME, "Io I"))?;
    assert_eq!(rig.written(), [r#"PATCH /moons/8 {"data":{"name":"Io I"}}"#]);
    Ok(())
}

#[test]
fn a_next_link_under_another_name_is_followed_or_at_least_noticed() {
    let named = Paging::links().next_link("meta.@odata.nextLink");
    for (paging, expected) in [(named, Ok(2)), (Paging::links(), Err(ErrorKind::Unsupported))] {
        let rig = rest(bare().envelope("value").paging(paging));
        rig.on("GET /moons", json!({"value": [{"id": 1, "name": "Io"}], "@odata.nextLink": "?token=x"}));
        rig.on("GET /moons?token=x", json!({"value": [{"id": 2, "name": "Europa"}]}));
        let moons = rig.run(rig.store.query_all(Moon::all()));
        assert_eq!(moons.map(|moons| moons.len()).map_err(|error| error.kind()), expected);
    }
}
