//! A query for every kind of asset, which asks each bundle's collection and merges the answers.

use std::collections::HashMap;

use orbit_core::query::{Direction, RawQuery, RawSort, Target};
use orbit_jsonapi::http::{Request, Response};
use orbit_jsonapi::{Paging, Sorting};
use serde_json::{Value as Json, json};

use super::*;

const BUNDLES: [&str; 3] = ["animal", "equipment", "land"];
const CAP: usize = 4;

#[derive(Clone)]
struct Row {
    number: u32,
    bundle: &'static str,
    title: String,
    nid: Option<u32>,
    is_hidden: bool,
}

fn random_rows(random: &mut fastrand::Rng) -> Vec<Row> {
    let row = |number| Row {
        number,
        bundle: BUNDLES[random.usize(..5) % 3],
        title: random.choice(["ash", "Beech", "cedar", "Elm"]).unwrap().to_owned(),
        nid: (random.u8(..4) > 0).then(|| random.u32(..12) * 100 + number),
        is_hidden: random.u8(..4) == 0,
    };
    let mut rows = Vec::from_iter((1..30).map(row));
    rows.truncate(random.usize(..30));
    rows
}

/// As the recorded Drupal does: null first, capitals before small letters, and ties as they were.
fn sort(rows: &mut [Row], keys: &str) {
    for key in keys.rsplit(',') {
        rows.sort_by(|a, b| match key {
            "title" => a.title.cmp(&b.title),
            "-title" => b.title.cmp(&a.title),
            "drupal_internal__nid" => a.nid.cmp(&b.nid),
            "-drupal_internal__nid" => b.nid.cmp(&a.nid),
            _ => a.bundle.cmp(b.bundle),
        });
    }
}

/// Pages first and hides afterwards, as Drupal does.
fn collection(rows: &[Row], request: &Request) -> Option<Response> {
    let (bundle, given) = (request.url.path().strip_prefix("/api/node/")?, request.url.query_pairs().into_owned());
    let given: HashMap<String, String> = given.collect();
    let number = |name: &str| given.get(name).map(|text| text.parse::<usize>().unwrap());
    let is_wanted = |row: &&Row| number("filter[drupal_internal__nid]").is_none_or(|nid| row.nid == Some(nid as u32));
    let mut rows = Vec::from_iter(rows.iter().filter(|row| row.bundle == bundle).filter(is_wanted).cloned());
    sort(&mut rows, given.get("sort").map_or("", String::as_str));
    let (offset, limit) = (number("page[offset]").unwrap_or(0), number("page[limit]").unwrap_or(CAP).min(CAP));
    let resource = |row: &Row| {
        let mut attributes = json!({"title": row.title, "drupal_internal__nid": row.nid});
        if let Some(fields) = given.get(&format!("fields[node--{bundle}]")) {
            attributes.as_object_mut().unwrap().retain(|name, _| fields.contains(name));
        }
        json!({"type": format!("node--{bundle}"), "id": uuid(row.number), "attributes": attributes})
    };
    let data = Vec::from_iter(rows.iter().skip(offset).take(limit).filter(|row| !row.is_hidden).map(resource));
    let mut links = json!({"first": {"href": request.url.as_str()}});
    if offset + limit < rows.len() {
        let (mut next, others) = (request.url.clone(), given.iter().filter(|(name, _)| *name != "page[offset]"));
        next.query_pairs_mut().clear().extend_pairs(others).append_pair("page[offset]", &(offset + limit).to_string());
        links["next"] = json!({"href": next.as_str()});
    }
    Some(Response::new(200, json!({"data": data, "links": links}).to_string()))
}

async fn serving(rows: &[Row]) -> Farm {
    let small_pages = dialect().paging(Paging::offset("page[offset]", "page[limit]").max_size(CAP));
    let (farm, rows) = (Farm::with_source(&[], |source| source.dialect(small_pages)).await, rows.to_vec());
    farm.tape.otherwise(move |request| collection(&rows, request));
    farm
}

fn orders() -> [(Query<Asset>, &'static str); 4] {
    [
        (Asset::all(), "bundle"),
        (Asset::all().sort(Asset::TITLE.asc()), "title,bundle"),
        (Asset::all().sort(Asset::NID.asc()).only(Asset::TITLE), "drupal_internal__nid,bundle"),
        (Asset::all().sort(Asset::TITLE.desc()).sort(Asset::NID.desc()), "-title,-drupal_internal__nid,bundle"),
    ]
}

#[tokio::test]
async fn every_stretch_and_walk_is_that_of_one_sorted_list() {
    let mut random = fastrand::Rng::with_seed(8);
    for _ in 0..20 {
        let rows = random_rows(&mut random);
        let farm = serving(&rows).await;
        for (query, keys) in orders() {
            let mut visible = Vec::from_iter(rows.iter().filter(|row| !row.is_hidden).cloned());
            sort(&mut visible, keys);
            let all = Vec::from_iter(visible.iter().map(|row| row.number));
            let (offset, limit) = (random.usize(..8), random.usize(1..8));
            let rest = &all[offset.min(all.len())..];

            let stretch = farm.query(query.clone().offset(offset).limit(limit)).await.unwrap();
            assert_eq!(numbers(stretch.ids()), rest[..limit.min(rest.len())], "{keys} {offset} {limit}");
            assert!(stretch.is_partial() || stretch.len() == all.len());

            // Each page comes from a walk of its own, which has only the cursor as text to go by.
            let (mut walked, mut cursor) = (Vec::new(), None);
            loop {
                let mut pages = farm.pages(query.clone().offset(offset).limit(limit)).resume(cursor);
                let page = pages.next().await.unwrap().unwrap();
                assert!(page.len() <= limit);
                walked.extend(numbers(page.ids()));
                cursor = page.cursor().map(|cursor| cursor.to_string().parse::<orbit_core::query::Cursor>().unwrap());
                if cursor.is_none() {
                    break;
                }
            }
            assert_eq!(walked, rest, "{keys} {offset} {limit}");

            let unlimited = farm.query(&query).await.unwrap();
            if keys != "bundle" && unlimited.is_partial() {
                assert!(all.starts_with(&numbers(unlimited.ids())), "{keys}");
            }
            assert_eq!(farm.query_all(&query).await.unwrap().len(), all.len());
        }
    }
}

fn row(number: u32, bundle: &'static str, title: &str) -> Row {
    Row { number, bundle, title: title.into(), nid: Some(number + 40), is_hidden: false }
}

#[tokio::test]
async fn an_asset_is_found_by_its_internal_id_with_one_request_to_each_bundle() {
    let farm = serving(&[row(1, "animal", "Dolly"), row(2, "equipment", "Tractor"), row(3, "land", "Field")]).await;
    let numbered = |nid: u64| Asset::all().filter(Asset::NID.eq(nid)).one();
    assert!(matches!(farm.find(numbered(42)).await.unwrap(), Asset::Equipment(found) if found.base.title == "Tractor"));
    let asked = Vec::from_iter(farm.tape.take_requests().into_iter().map(|request| request.url.to_string()));
    assert_eq!(asked, BUNDLES.map(|bundle| format!("{BASE}/node/{bundle}?filter%5Bdrupal_internal__nid%5D=42")));

    assert_eq!(numbers(farm.cache().query(numbered(42)).unwrap().map(|asset| asset.id())), [2]);
    assert_eq!(farm.find(numbered(7)).await.unwrap_err().kind(), ErrorKind::NotFound);
    assert_eq!(numbers([farm.find(Asset::all().sort(Asset::TITLE.desc()).one()).await.unwrap().id()]), [2]);
}

fn of_models(models: &[&str]) -> RawQuery {
    RawQuery::new(Target::Records { models: models.iter().map(|model| (*model).into()).collect(), ids: None })
}

#[tokio::test]
async fn each_bundle_is_asked_to_include_only_what_it_has() {
    let farm = serving(&[]).await;
    farm.query(of_models(&BUNDLES).include(["parent"]).include(["manual"])).await.unwrap();
    let asked = Vec::from_iter(farm.tape.take_requests().iter().map(|request| request.url.query().map(String::from)));
    assert_eq!(asked, [Some("include=parent".into()), Some("include=manual".into()), None]);
    assert_eq!(farm.query(of_models(&BUNDLES).include(["nope"])).await.unwrap_err().kind(), ErrorKind::Schema);
}

#[tokio::test]
async fn a_merge_goes_by_times_along_a_path_and_by_the_servers_case() {
    let fields = json!({
        "attributes": {"name": {"type": "string"}, "born": {"type": "datetime"}},
        "relationships": {"dam": {"kind": "hasOne", "type": "cow"}},
    });
    let schema = Schema::from_json(&json!({"models": {"cow": fields, "calf": fields}}).to_string()).unwrap();
    let tape = Tape::default();
    tape.otherwise(|request| {
        let resource = |kind: &str, number: u32, attributes: Json| {
            let dam = json!({"dam": {"data": {"type": "cow", "id": uuid(number + 10)}}});
            json!({"type": kind, "id": uuid(number), "attributes": attributes, "relationships": dam})
        };
        let (kind, number, name, born) = match request.url.path() {
            "/api/cow" => ("cow", 1, "Berta", "2020-01-01T09:00:00+00:00"),
            _ => ("calf", 2, "alma", "2020-01-01T10:00:00+02:00"),
        };
        let dam =
            request.url.query()?.contains("include=dam").then(|| resource("cow", number + 10, json!({"born": born})));
        let answer = json!({"data": [resource(kind, number, json!({"name": name}))], "included": Vec::from_iter(dam)});
        Some(Response::new(200, answer.to_string()))
    });
    let dialect = Dialect::drupal().sorting(Sorting::by("sort").paths(true).ignores_case(true));
    let source = JsonApi::builder(BASE).dialect(dialect).transport(tape.player()).build().unwrap();
    let store = Store::builder().schema(&schema).source(source).open().await.unwrap();
    for sort in
        [RawSort::new("name", Direction::Ascending), RawSort::new("born", Direction::Ascending).through(["dam"])]
    {
        assert_eq!(numbers(store.query(of_models(&["cow", "calf"]).sort(sort).limit(2)).await.unwrap().ids()), [2, 1]);
    }
}

#[tokio::test]
async fn a_bundle_that_fails_or_never_ends_fails_the_list() {
    let farm = serving(&[]).await;
    let first = || Asset::all().sort(Asset::TITLE.asc()).limit(1);
    farm.tape.otherwise(|request| match request.url.path() {
        "/api/node/land" => Some(Response::new(500, "")),
        _ => collection(&[row(1, "animal", "Dolly")], request),
    });
    assert_eq!(farm.query(first()).await.unwrap_err().kind(), ErrorKind::Server);

    farm.tape.otherwise(|_| Some(Response::new(200, json!({"data": [], "links": {"next": "?again"}}).to_string())));
    let error = farm.query(first()).await.unwrap_err();
    assert!(error.to_string().contains("the pages form a loop"), "{error}");
}
