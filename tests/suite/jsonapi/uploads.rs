//! What uploads and lookups look like over HTTP.

use orbit_core::prelude::*;
use orbit_jsonapi::http::SourceBuilder;
use orbit_jsonapi::{Atomic, Dialect, JsonApi, Uploads};
use orbit_tests::stub::{Reply, Request, Stub};
use serde_json::{Value, json};

use crate::support::farm::*;
use crate::support::stubs::serve;
use crate::support::*;

fn uploading(stub: &Stub, uploads: Uploads) -> SourceBuilder<Dialect> {
    JsonApi::builder(stub.url()).dialect(Dialect::standard().uploads(uploads))
}

fn created() -> Reply {
    Reply::new(201, json!({ "data": { "type": "files", "id": "7", "attributes": { "filename": "kept.png" } } }))
}

/// Adds a photo to Fred, and gives the outcome and the requests.
async fn attach(uploads: Uploads, attachment: Attachment, answer: Reply) -> (orbit_core::Result<()>, Vec<Request>) {
    let stub = serve([answer, Reply::new(204, "")]).await;
    let store = open_with_fallback(uploading(&stub, uploads)).await;
    let photo = store.stage(attachment).await.unwrap();
    (store.update(add_photo(fred(), &photo)).await.unwrap().confirmed().await, stub.requests())
}

fn png(name: &str) -> Attachment {
    Attachment::from_bytes(name, "pixels").media_type("image/png")
}

#[tokio::test]
async fn the_bytes_go_to_the_owners_field_and_the_link_follows_with_its_meta() {
    let described = png("fred.png").member_meta(json!({ "alt": "Fred" }));
    let (result, requests) = attach(Uploads::drupal(), described, created()).await;
    result.unwrap();
    let [upload, link, check] = &requests[..] else { panic!("{requests:?}") };
    assert_eq!(check.line, "GET /animals/fred?include=photos");
    assert_eq!((upload.line.as_str(), upload.body.as_str()), ("POST /animals/photos", "pixels"));
    let headers = ["content-type", "content-disposition", "content-length"].map(|name| upload.header(name).unwrap());
    assert_eq!(headers, ["application/octet-stream", "file; filename=\"fred.png\"", "6"]);
    assert_eq!(link.line, "POST /animals/fred/relationships/photos");
    let expected = json!({ "data": [{ "type": "files", "id": "7", "meta": { "alt": "Fred" } }] });
    assert_eq!(serde_json::from_str::<Value>(&link.body).unwrap(), expected);
}

#[tokio::test]
async fn a_link_in_an_atomic_batch_has_its_meta() {
    let stub = serve([created(), Reply::new(204, "")]).await;
    let source =
        JsonApi::builder(stub.url()).dialect(Dialect::standard().uploads(Uploads::drupal()).atomic(Atomic::standard()));
    let store = open_with_fallback(source).await;
    let photo = store.stage(png("fred.png").member_meta(json!({ "alt": "Fred" }))).await.unwrap();
    let edit = add_photo(fred(), &photo).set(dolly(), Animal::NAME, "Molly");
    store.update(edit.atomic()).await.unwrap().confirmed().await.unwrap();
    let batch: Value = serde_json::from_str(&stub.requests()[1].body).unwrap();
    assert_eq!(
        batch["atomic:operations"][0]["data"],
        json!([{ "type": "files", "id": "7", "meta": { "alt": "Fred" } }])
    );
}

#[tokio::test]
async fn other_servers_take_a_typed_body_or_a_form() {
    let (_, requests) = attach(Uploads::at("/{resource}/{field}/upload").typed(), png("a.png"), created()).await;
    assert_eq!(requests[0].line, "POST /animals/fred/photos/upload");
    assert_eq!(requests[0].header("content-type"), Some("image/png"));

    let (result, requests) = attach(Uploads::at("{files}").multipart("file"), png("a\"; b=\".png"), created()).await;
    result.unwrap();
    let boundary = requests[0].header("content-type").unwrap().strip_prefix("multipart/form-data; boundary=").unwrap();
    let expected = format!(
        "--{boundary}\r\nContent-Disposition: form-data; name=\"file\"; filename=\"a\\\"; b=\\\".png\"\r\n\
         Content-Type: image/png\r\n\r\npixels\r\n--{boundary}--\r\n"
    );
    assert_eq!((requests[0].line.as_str(), &requests[0].body), ("POST /files", &expected));
}

#[tokio::test]
async fn a_file_name_stays_text_in_its_header() {
    for (name, quoted) in [
        ("Émile é 🐑.png", "Émile é 🐑.png"),
        ("a\"; filename=\"b.php", r#"a\"; filename=\"b.php"#),
        ("50% of a; b=c.png", "50% of a; b=c.png"),
    ] {
        let (result, requests) = attach(Uploads::at("{files}"), png(name), created()).await;
        result.unwrap();
        assert_eq!(requests[0].header("content-disposition").unwrap(), format!("file; filename=\"{quoted}\""));

        // Drupal takes all from the first quote to the last, and undoes no escape.
        let (_, requests) = attach(Uploads::drupal(), png(name), created()).await;
        assert_eq!(requests[0].header("content-disposition").unwrap(), format!("file; filename=\"{name}\""));
    }
}

#[test]
fn what_no_header_can_hold_is_refused_when_it_is_staged() {
    let rig = farm();
    for (attachment, words) in [
        (png("a\r\nx-admin: 1"), "control character"),
        (png("a\0.png"), "control character"),
        (png("../a.png"), "path separator"),
        (png("a\\"), "path separator"),
        (png(" "), "names no file"),
        (png("a.png").media_type("image/png\r\nx-admin: 1"), "not a media type"),
        (png("a.png").member_meta("Fred"), "must be an object"),
    ] {
        let error = rig.finish(rig.store.stage::<File>(attachment)).unwrap_err();
        assert!(error.kind() == ErrorKind::Invalid && error.to_string().contains(words), "{error}");
    }
}

#[tokio::test]
async fn nothing_is_linked_after_a_refusal_or_a_strange_answer() {
    let refused = Reply::new(422, json!({ "errors": [{ "detail": "Only gif is allowed." }] }));
    let stranger = Reply::new(201, json!({ "data": { "type": "terms", "id": "1" } }));
    for (path, answer, words, count) in [
        ("{files}", refused, "Only gif is allowed.", 1),
        ("{files}", stranger, "not a file", 1),
        ("{files}", Reply::new(204, ""), "did not say its id", 1),
    ] {
        let (result, requests) = attach(Uploads::at(path), png("a.png"), answer).await;
        let error = result.unwrap_err();
        assert!(error.to_string().contains(words) && requests.len() == count, "{error} after {requests:?}");
    }
}

#[tokio::test]
async fn a_bad_path_stops_the_store_from_opening() {
    for (path, words) in [("{file}", "has `{file}`"), ("{files", "not closed")] {
        let source = JsonApi::builder("http://localhost").dialect(Dialect::standard().uploads(Uploads::at(path)));
        let opened = store_on(source.build().unwrap()).open().await;
        assert_fails(opened, ErrorKind::Config, &[words]);
    }
}

#[tokio::test]
async fn a_dialect_that_does_not_say_how_to_upload_sends_nothing() {
    let stub = serve([created()]).await;
    let store = open_with_fallback(JsonApi::builder(stub.url())).await;
    let photo = store.stage(png("a.png")).await.unwrap();
    let result = store.update(add_photo(fred(), &photo)).await.unwrap().confirmed().await;
    assert_fails(result, ErrorKind::Unsupported, &["`Dialect::uploads`"]);
    assert!(stub.requests().is_empty() && store.contents(&photo).is_some());
}

#[tokio::test]
async fn a_location_is_enough_to_name_the_file() {
    let located = Reply::with_headers(201, [("location", "/files/7")], "");
    let (result, requests) = attach(Uploads::at("{files}"), png("a.png"), located).await;
    result.unwrap();
    assert_eq!(requests[1].body, r#"{"data":[{"type":"files","id":"7"}]}"#);
}

#[tokio::test]
async fn a_name_stays_text_in_its_lookup() {
    let found = json!({ "data": [{ "type": "terms", "id": "4", "attributes": { "name": "Feed & water?" } }] });
    let stub = serve([Reply::new(200, found), Reply::new(204, "")]).await;
    let store = open_with_fallback(uploading(&stub, Uploads::drupal())).await;
    store.update(classify(fred(), "feed & water?")).await.unwrap().confirmed().await.unwrap();
    let lines = Vec::from_iter(stub.requests().into_iter().map(|request| request.line));
    assert_eq!(lines, ["GET /terms?filter%5Bname%5D=feed%20%26%20water%3F", "PATCH /animals/fred"]);
}

#[tokio::test]
async fn a_name_that_the_dialect_cannot_filter_by_is_sought_in_the_whole_list() {
    let term = |id, name| json!({ "type": "terms", "id": id, "attributes": { "name": name } });
    let all = json!({ "data": [term("3", "Feed"), term("4", "Feed, dry")] });
    let stub = serve([Reply::new(200, all), Reply::new(204, "")]).await;
    let store = open_with_fallback(uploading(&stub, Uploads::drupal())).await;
    store.update(classify(fred(), "Feed, dry")).await.unwrap().confirmed().await.unwrap();
    assert!(stub.requests()[1].body.contains(r#""id":"4""#), "{:?}", stub.requests());
}
