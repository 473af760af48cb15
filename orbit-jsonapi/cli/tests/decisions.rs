//! What is decided where a document leaves room, and what is noted.

use serde_json::{Value, json};

use crate::support::{Folder, api, assert_has, generate, planets};

/// The module for planets whose list has these parameters, and these members beside its `items`.
fn with_list(parameters: Value, mut beside: Value) -> String {
    let mut document = planets();
    let record =
        &document["paths"]["/planets/{id}"]["get"]["responses"]["200"]["content"]["application/json"]["schema"];
    beside["items"] = json!({"type": "array", "items": record});
    let parameter = |(name, schema): (&String, &Value)| json!({"name": name, "in": "query", "style": schema["x-style"], "schema": schema});
    let parameters = Vec::from_iter(parameters.as_object().unwrap().iter().map(parameter));
    let answer = json!({"content": {"application/json": {"schema": {"properties": beside}}}});
    document["paths"]["/planets"] = json!({"get": {"parameters": parameters, "responses": {"200": answer}}});
    generate(document.to_string()).succeeds().split_whitespace().collect::<Vec<_>>().join(" ").replace(" .", ".")
}

#[test]
fn paging_is_found_or_its_lack_is_noted() {
    let (number, text, none) = (json!({"type": "integer"}), json!({"type": "string"}), json!({}));
    let pageable = json!({"properties": {"page": {"type": "integer", "default": 0}, "size": number}});
    let deep = json!({"x-style": "deepObject", "properties": {"number": number, "size": number}});
    for (parameters, beside, expected) in [
        (none.clone(), json!({"@odata.nextLink": text}), r#"links().next_link("meta.@odata.nextLink")"#),
        (
            none.clone(),
            json!({"_links": {"properties": {"next": {"properties": {"href": text}}}}}),
            r#"next_link("meta._links.next")"#,
        ),
        (
            json!({"cursor": text, "limit": number}),
            json!({"next": text}),
            r#"cursor("cursor", "limit").next_cursor("meta.next")"#,
        ),
        (
            json!({"SkipCount": number, "MaxResultCount": number}),
            none.clone(),
            r#"offset("SkipCount", "MaxResultCount")"#,
        ),
        (json!({"pageable": pageable}), none.clone(), r#"number("page", "size").first_number(0)"#),
        (json!({"page": deep}), none.clone(), r#"number("page[number]", "page[size]")"#),
        (json!({"page": number}), json!({"next": number}), "may be cut short"),
        (json!({"pageIndex": number}), none.clone(), "may be cut short"),
        (none.clone(), json!({"has_more": {"type": "boolean"}}), "may be cut short"),
    ] {
        assert_has(&with_list(parameters, beside), &[expected]);
    }
    assert!(!with_list(none.clone(), none).contains("cut short"));
}

#[test]
fn a_filter_s_default_is_lifted_or_noted() {
    let with = |values: Value| with_list(json!({"name": {"enum": values, "default": "open"}}), json!({}));
    assert_has(&with(json!(["open", "all"])), &[r#".unfiltered("name", "all")"#]);
    assert_has(&with(json!(["open", "closed"])), &["These lists hide records", "planet (by name)"]);
}

#[test]
fn an_update_that_cannot_be_sent_as_it_is_shown_is_noted() {
    let with = |media_type: &str, schema: Value| {
        let mut document = planets();
        document["paths"]["/planets/{id}"]["patch"] =
            json!({"requestBody": {"content": {media_type: {"schema": schema}}}});
        generate(document.to_string()).succeeds()
    };
    assert_has(&with("application/json-patch+json", json!({"type": "array"})), &["These cannot be edited"]);
    let merged = with("application/merge-patch+json", json!({"properties": {"secret": {"type": "string"}}}));
    assert_has(
        &merged,
        &["`handler`:\n//     application/merge-patch+json", "only requests have them:\n//     planet.secret"],
    );
}

#[test]
fn an_id_of_text_is_never_sent_as_a_number() {
    let mut document = api(&[("moons", json!({"planet_id": {"type": "string"}})), ("planets", json!({}))]);
    let answer = &mut document["paths"]["/planets/{id}"]["get"]["responses"]["200"];
    answer["content"]["application/json"]["schema"]["properties"]["id"] = json!({"type": "string"});
    let module = generate(document.to_string()).succeeds();
    assert!(module.contains("HasOne<Planet>") && !module.contains(".numeric_ids("), "{module}");
}

#[test]
fn a_name_alone_makes_a_relationship_only_where_nothing_speaks_against_it() {
    let (number, text) = (json!({"type": "integer"}), json!({"type": "string"}));
    let order = json!({"customer": number, "module": number, "order_id": number, "item_id": number, "item_type": text});
    let others = ["shop/customers", "shop/items", "plant/modules"].map(|path| (path, json!({})));
    let module = generate(api(&[&[("shop/orders", order)], &others[..]].concat()).to_string()).succeeds();
    let lines = [
        "pub customer: HasOne<Customer>",
        "by their names, as the document shows only ids or URLs:\n//     order.customer\n",
        "which model's ids they hold:\n//     order.item_id, order.module, order.order_id\n",
    ];
    assert_has(&module, &lines);
}

#[test]
fn a_list_elsewhere_is_a_model_s_own_only_if_it_is_called_so() {
    let card = json!({"$ref": "#/Card"});
    let get =
        |schema: &Value| json!({"get": {"responses": {"200": {"content": {"application/json": {"schema": schema}}}}}});
    let module_with = |path: &str| {
        let mut document = api(&[("boards", json!({}))]);
        document["Card"] = json!({"properties": {"id": {"type": "integer"}}});
        (document["paths"]["/cards/{id}"], document["paths"][path]) = (get(&card), get(&json!({"items": card})));
        generate(document.to_string()).succeeds()
    };
    assert_has(
        &module_with("/boards/{id}/cards"),
        &[r#"("card", "boards/{board}/cards")"#, r#"("card", "cards/{id}")"#],
    );
    for path in ["/me/cards", "/starred", "/cards/{id}/cards", "/owners/{id}/cards"] {
        assert_has(&module_with(path), &[r#"("card", "cards")"#, "`all()` will fail:\n//     board, card"]);
    }
}

#[test]
fn subtypes_whose_tag_is_another_model_s_name_are_one_model() {
    let mut document = api(&[("cats", json!({})), ("pets", json!({}))]);
    let form = |tag: &str| json!({"properties": {"id": {"type": "integer"}, "kind": {"const": tag}, tag: {"type": "boolean"}}});
    let answer = &mut document["paths"]["/pets/{id}"]["get"]["responses"]["200"];
    answer["content"]["application/json"]["schema"] = json!({"oneOf": [form("cat"), form("dog")]});
    let lines =
        ["pub struct Pet {", "pub cat: Option<bool>", "pub dog: Option<bool>", "clash with others:\n//     /pets"];
    assert_has(&generate(document.to_string()).succeeds(), &lines);
    assert_has(
        &Folder::with("api", document.to_string()).orbit(&["generate", "api", "--only", "pet"]).succeeds(),
        &lines,
    );
}
