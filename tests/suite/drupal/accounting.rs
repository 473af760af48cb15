//! Every recorded exchange is replayed, or is listed here with the reason why Orbit never sends it.

use std::collections::BTreeSet;

use orbit_jsonapi::Codec;

use super::recording::{EXCHANGES, PLAYED, exchange};
use super::*;

const NEVER_SENT: &[(&str, &[&str])] = &[
    (
        "a name that the schema lacks, or a link that it does not allow, is refused before any request",
        &[
            "read/sparse-unknown-field",
            "read/include-unknown",
            "relationships/add-wrong-type",
            "relationships/post-to-one",
            "errors/422-wrong-target-type",
        ],
    ),
    (
        "a parameter with nothing to say is left out",
        &["read/include-empty-value", "sort/empty", "filter/in-without-values"],
    ),
    (
        "the media type is sent bare",
        &["read/accept-with-profile", "write/content-type-json", "write/content-type-with-charset"],
    ),
    ("Drupal would ignore the parameters, so the members are picked here", &["read/related-with-filter-sort-page"]),
    (
        "linkage comes with its record, and members come from the related URL",
        &[
            "read/relationship-to-many",
            "read/relationship-to-one-empty",
            "identifiers/virtual-parent",
            "identifiers/same-target-twice",
            "relationships/after-add",
            "relationships/after-remove",
            "relationships/after-clear",
            "files/linkage-meta",
            "files/linkage-after-attach-again",
        ],
    ),
    (
        "`virtual` and `missing` are dropped as they are read",
        &[
            "identifiers/missing-sent-back",
            "identifiers/missing-sent-back-to-relationship",
            "identifiers/virtual-sent-back",
        ],
    ),
    ("a limit over 50 is refused, and a walk asks for 50", &["paging/limit-over-50"]),
    ("the dialect pages by offset and sorts in the short form", &["paging/size-and-number-ignored", "sort/long-form"]),
    (
        "Drupal refuses this filter, and the dialect has no such form",
        &[
            "filter/is-null-with-value",
            "filter/unknown-operator",
            "filter/to-one-without-id",
            "filter/object-without-property",
            "filter/not-group",
        ],
    ),
    (
        "Drupal answers this filter wrongly, so the dialect sends another form or refuses it",
        &[
            "filter/boolean-true",
            "filter/timestamp-as-text",
            "filter/timestamp-as-text-less",
            "filter/datetime-as-served",
            "filter/to-one-empty",
            "filter/to-many-empty",
            "filter/to-many-not-in",
            "filter/to-many-both-one-group",
        ],
    ),
    ("a URL and its body are made from one id", &["write/create-wrong-type", "write/patch-id-mismatch"]),
    ("a write includes nothing, as what it links to is known", &["write/create-with-include"]),
    ("times are sent in whole seconds", &["write/patch-timestamp-fraction", "write/patch-datetime-fraction"]),
    ("only the fields that changed are sent", &["write/patch-all-attributes-unchanged"]),
    (
        "Drupal lacks the feature, and it is off unless an app turns it on",
        &[
            "write/create-with-lid",
            "write/atomic-operations",
            "write/patch-if-match-ignored",
            "write/idempotency-key-first",
            "write/idempotency-key-again",
        ],
    ),
    (
        "URLs are built, and a revision's links are never followed",
        &[
            "revision-links/get-related-link",
            "revision-links/patch-at-self-link",
            "revision-links/post-at-relationship-link",
            "revision-links/delete-at-self-link",
            "revision-links/old-self-link",
            "revision-links/old-related-link",
            "revision-links/old-self-link-with-revision-rights",
            "revision-links/old-related-link-with-revision-rights",
        ],
    ),
    ("a replacement carries each member's meta", &["files/replace-without-meta"]),
    (
        "a file is uploaded and then linked, since a repeat of the one step would attach it twice",
        &["files/one-step-to-many", "files/one-step-to-one", "files/one-step-to-one-again"],
    ),
    (
        "an upload is `application/octet-stream` with a plain `filename`",
        &["files/extended-filename", "files/no-disposition", "files/real-media-type"],
    ),
];

fn never_sent() -> impl Iterator<Item = &'static str> {
    NEVER_SENT.iter().flat_map(|(_, names)| names.iter().copied())
}

#[test]
fn every_exchange_is_replayed_or_never_sent() {
    let replays = [
        errors::REPLAYS,
        files::REPLAYS,
        filters::REPLAYS,
        identifiers::REPLAYS,
        paging::REPLAYS,
        reads::REPLAYS,
        relationships::REPLAYS,
        schema::REPLAYS,
        session::REPLAYS,
        writes::REPLAYS,
    ];
    for replay in replays.concat() {
        replay();
    }
    let (played, listed) = (PLAYED.take(), BTreeSet::from_iter(never_sent()));
    let unsettled =
        Vec::from_iter(EXCHANGES.keys().filter(|name| played.contains(*name) == listed.contains(name.as_str())));
    assert!(unsettled.is_empty(), "both replayed and listed, or neither: {unsettled:?}");
    assert_eq!((EXCHANGES.len(), played.len(), never_sent().count()), (223, 157, 66));
}

#[test]
fn the_answers_to_what_is_never_sent_are_read_all_the_same() {
    let schema = Schema::builder().model::<Activity>().build().unwrap();
    let codec = Codec::new(&schema, dialect()).unwrap();
    for name in never_sent() {
        let (request, answer) = (&exchange(name).request, &exchange(name).response);
        let (Some(body), bytes) = (&answer.body, answer.to_response().body) else { continue };
        if let Some(errors) = body["errors"].as_array() {
            let reasons = codec.read_errors(&bytes, Some("animal"));
            assert_eq!(reasons.len(), errors.len(), "{name}");
            assert!(
                errors[0]["detail"].as_str().unwrap().ends_with(reasons.iter().next().unwrap().message()),
                "{name}"
            );
            continue;
        }
        let data = body["data"].as_array().cloned().unwrap_or_else(|| vec![body["data"].clone()]);
        let listed = Vec::from_iter(data.iter().filter_map(|item| item["id"].as_str()).filter(|id| *id != "virtual"));
        let read = match request.url.contains("/relationships/") {
            true => codec.read_linkage(&bytes, body["data"].is_array()).unwrap().ids().to_vec(),
            false => codec.read(&bytes).unwrap().primary,
        };
        assert_eq!(Vec::from_iter(read.iter().filter_map(|id| id.remote())), listed, "{name}");
    }
}
