//! The arguments, and the file that is written.

use serde_json::json;

use crate::support::{Folder, api, assert_has, planets};

const GENERATE: [&str; 4] = ["generate", "api.json", "--out", "models.rs"];
const CHECK: [&str; 5] = ["generate", "api.json", "--out", "models.rs", "--check"];

fn drifted() -> String {
    api(&[("planets", json!({"name": {"type": "integer"}}))]).to_string()
}

#[test]
fn help_has_examples_and_a_mistake_in_the_arguments_gives_2() {
    for args in [&["--help"][..], &["generate", "--help"], &["inspect", "--help"]] {
        assert_has(&Folder::new().orbit(args).succeeds(), &["Examples:\n  orbit ", "exit code"]);
    }
    for args in [&[][..], &["generate"], &["generate", "api.json", "--check"], &["inspect", "a", "--jsn"]] {
        assert_eq!(Folder::new().orbit(args).code, 2, "{args:?}");
    }
}

#[test]
fn check_fails_once_the_document_has_drifted_and_writes_nothing() {
    let folder = Folder::with("api.json", planets().to_string());
    folder.orbit(&CHECK).fails(&["there is no models.rs"]);
    assert_has(&folder.orbit(&GENERATE).succeeds(), &["Wrote 1 model to models.rs", "cargo add "]);
    let module = folder.read("models.rs").replace('\n', "\r\n");
    folder.write("models.rs", &module);
    folder.orbit(&CHECK).succeeds();

    folder.write("api.json", drifted());
    folder.orbit(&CHECK).fails(&["has: pub name: Option<String>", "would have: pub name: Option<i64>"]);
    assert_eq!(folder.read("models.rs"), module);
    folder.orbit(&GENERATE).succeeds();
    folder.orbit(&CHECK).succeeds();
}

#[test]
fn a_file_that_someone_wrote_or_edited_is_kept() {
    let folder = Folder::with("api.json", planets().to_string());
    folder.orbit(&GENERATE).succeeds();
    let edited = folder.read("models.rs") + "impl Planet {}\n";
    folder.write("api.json", drifted());
    for (content, words) in [("fn main() {}\n", "was not written by `orbit generate`"), (&*edited, "has been edited")] {
        folder.write("models.rs", content);
        folder.orbit(&GENERATE).fails(&[words]);
        folder.orbit(&CHECK).fails(&[words]);
        assert_eq!(folder.read("models.rs"), content);
    }
}

#[test]
fn only_takes_some_models_and_those_that_they_link_to() {
    let link = json!({"type": "integer"});
    let resources = [
        ("moons", json!({"planet_id": link})),
        ("planets", json!({"star_id": link})),
        ("stars", json!({})),
        ("tags", json!({})),
    ];
    let folder = Folder::with("api.json", api(&resources).to_string());
    let structs = |only: &str| {
        let module = folder.orbit(&["generate", "api.json", "--only", only]).succeeds();
        Vec::from_iter(module.lines().filter_map(|line| Some(line.strip_prefix("pub struct ")?.replace(" {", ""))))
    };
    assert_eq!(structs("moon"), ["Moon", "Planet", "Star"]);
    assert_eq!(structs("Star,tags"), ["Star", "Tag"]);
    folder.orbit(&["generate", "api.json", "--only", "plant"]).fails(&["no model `plant`; the nearest is `planet`"]);
}

#[test]
fn without_a_file_the_module_is_printed_apart_from_what_it_needs() {
    let folder =
        Folder::with("api.json", api(&[("stars", json!({"key": {"type": "string", "format": "uuid"}}))]).to_string());
    let run = folder.orbit(&GENERATE[..2]);
    assert_has(&run.errors, &["\ncargo add uuid@1 --features uuid@1/serde\n"]);
    folder.orbit(&GENERATE).succeeds();
    assert_eq!(run.succeeds(), folder.read("models.rs"));
}
