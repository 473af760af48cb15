//! The `farm` program, run as a user runs it.

use std::path::PathBuf;
use std::process::Command;
use std::time::{Duration, Instant};

use orbit_examples::stand_in::{PASSWORD, StandIn, USER};
use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::net::TcpSocket;

/// A folder to run in, with a photo and a text file.
struct Field {
    folder: TempDir,
    /// They go with every command.
    options: Vec<String>,
}

impl Field {
    fn new() -> Self {
        let folder = TempDir::new().unwrap();
        std::fs::write(folder.path().join("dolly.png"), vec![7; 700_000]).unwrap();
        std::fs::write(folder.path().join("notes.txt"), "lambed").unwrap();
        Self { folder, options: Vec::new() }
    }

    /// Checks the exit code, and that the output, with single spaces, has each of `expected`.
    #[track_caller]
    fn run(&self, arguments: &str, code: i32, expected: &[&str]) -> String {
        let mut command = Command::new(env!("CARGO_BIN_EXE_farm"));
        for (name, _) in std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("FARM_")) {
            command.env_remove(name);
        }
        let output = command.current_dir(&self.folder).args(&self.options).args(arguments.split(' ')).output().unwrap();
        let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        let text = Vec::from_iter(text.split_whitespace()).join(" ");
        let is_as_expected = output.status.code() == Some(code) && expected.iter().all(|words| text.contains(words));
        assert!(is_as_expected, "`farm {arguments}` gave {}, and not {code} with {expected:?}: {text}", output.status);
        text
    }

    fn server_file(&self) -> PathBuf {
        self.folder.path().join("farm-data/stand-in.json")
    }

    fn all_on_server(&self) -> Vec<Value> {
        serde_json::from_slice(&std::fs::read(self.server_file()).unwrap()).unwrap()
    }

    fn on_server(&self, kind: &str) -> Vec<Value> {
        self.all_on_server().into_iter().filter(|resource| resource["type"] == kind).collect()
    }
}

#[test]
fn a_day_offline_reaches_the_server_with_the_next_sync() {
    let field = Field::new();
    field.run("list", 0, &["1 animal Dolly Sheep 0", "4 equipment Tractor 0"]);
    field.run("--offline rename dolly Molly", 0, &["Kept as entry 1 (queued): Rename Dolly to Molly"]);
    field.run("--offline set-type 2 Penguin", 0, &[]);
    field.run("--offline set-type Émile penguin", 0, &[]);
    field.run("--offline add-photo Molly dolly.png --alt Asleep", 0, &[]);
    std::fs::remove_file(field.folder.path().join("dolly.png")).unwrap();
    field.run("--offline list", 0, &["1 animal Molly Sheep 1 (unsent)", "3 animal Émile Penguin 0 (unsent)"]);
    field.run("--offline outbox", 0, &["4 waits for 1 Add dolly.png to Molly holds dolly.png (700000 bytes)"]);
    assert!(!field.run("--offline search PENG", 0, &["Bruno", "Émile"]).contains("Molly"));

    field.run("sync", 0, &["Sent: Rename Dolly to Molly", "Uploading dolly.png", "The outbox is empty."]);
    let (animals, terms, files) = (
        field.on_server("asset--animal"),
        field.on_server("taxonomy_term--animal_type"),
        field.on_server("file--file"),
    );
    assert_eq!(Vec::from_iter(terms.iter().map(|term| &term["attributes"]["name"])), ["Sheep", "Goat", "Penguin"]);
    for penguin in &animals[1..] {
        assert_eq!(penguin["relationships"]["animal_type"]["data"]["id"], terms[2]["id"]);
    }
    assert_eq!(animals[0]["attributes"]["name"], "Molly");
    let [file] = &files[..] else { panic!("{files:?}") };
    assert_eq!(file["attributes"], json!({ "filename": "dolly.png", "filesize": 700_000, "status": true }));
    let image = json!([{ "type": "file--file", "id": file["id"], "meta": { "alt": "Asleep" } }]);
    assert_eq!(animals[0]["relationships"]["image"]["data"], image);
    assert!(!field.run("--offline list", 0, &["Molly Sheep 1"]).contains("unsent"));
}

#[test]
fn a_refusal_fails_its_own_entry_until_it_is_retried_or_discarded() {
    let field = Field::new();
    field.run("add-photo Dolly notes.txt", 1, &["Kept as entry 1 (failed)", "extensions are allowed: png"]);
    field.run("set-type Bruno Llama --must-exist", 1, &["called \"Llama\"", "`farm retry 2`"]);
    field.run("rename Tractor Fergie", 0, &["Sent: Rename Tractor to Fergie"]);
    field.run("sync", 1, &["Fetched 5 assets.", "holds notes.txt (6 bytes)", "2 failed Set the type of Bruno"]);
    field.run("--offline discard 1", 0, &["Discarded: Add notes.txt to Dolly"]);
    let mut all = field.all_on_server();
    all.push(json!({ "type": "taxonomy_term--animal_type", "id": "llama", "attributes": { "name": "llama" } }));
    std::fs::write(field.server_file(), json!(all).to_string()).unwrap();
    field.run("retry 2", 0, &["Sent: Set the type of Bruno to Llama"]);
    field.run("sync", 0, &["The outbox is empty."]);
    assert_eq!((field.on_server("taxonomy_term--animal_type").len(), field.on_server("file--file").len()), (3, 0));
}

#[test]
fn logs_in_to_a_url_reads_every_page_and_carries_on_when_the_server_goes() {
    let mut field = Field::new();
    let plot = |n: u32| json!({ "type": "asset--land", "id": format!("p{n}"), "attributes": { "drupal_internal__id": n, "name": format!("Plot{n}") } });
    let records = field.folder.path().join("server.json");
    std::fs::write(&records, Value::from_iter((1..=120).map(plot)).to_string()).unwrap();
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap();
    let server = runtime.block_on(StandIn::start(records)).unwrap();
    field.options = vec!["--url".to_owned(), server.url().to_owned()];
    let account = format!("--user {USER} --password {PASSWORD}");

    field.run("list", 0, &["No assets found.", "not logged in"]);
    field.run(&format!("--user {USER} --password wrong sync"), 1, &["name and password"]);
    field.run(&format!("{account} sync"), 0, &["Fetched 120 assets."]);
    field.run("rename 120 Orchard", 1, &["Kept as entry 1 (queued)", "401"]);
    field.run(&format!("{account} --login oauth sync"), 0, &["Sent: Rename Plot120 to Orchard"]);

    drop(runtime);
    // The port stays ours, with nothing listening.
    let dead_end = TcpSocket::new_v4().unwrap();
    dead_end.set_reuseaddr(true).unwrap();
    // A program that another test is starting holds a copy of the listener for a moment.
    let (address, began) = (server.url().trim_start_matches("http://").parse().unwrap(), Instant::now());
    while let Err(error) = dead_end.bind(address) {
        assert!(began.elapsed() < Duration::from_secs(10), "{error}");
        std::thread::yield_now();
    }
    field.run(&format!("{account} rename 7 Orchard"), 0, &["Kept as entry 1 (queued)"]);
    field.run(&format!("{account} search orch"), 0, &["7 land Orchard 0 (unsent) 120 land", "using what is stored"]);
    field.run(&format!("{account} rename Orchard Grove"), 1, &["the assets 7, 120 are all called"]);
    field.run(&format!("{account} sync"), 1, &["could not reach", "1 queued Rename Plot7"]);
}

#[test]
fn a_name_that_someone_else_has_changed_meanwhile_is_kept_until_the_user_chooses() {
    let field = Field::new();
    field.run("rename Tractor Fergie", 0, &["Sent"]);
    field.run("--offline rename Dolly Molly", 0, &[]);
    field.run("--offline rename Bruno Juno", 0, &[]);
    field.run("rename Émile Emil --offline", 0, &[]);
    let all = json!(Vec::from_iter(field.all_on_server().iter().filter(|it| it["type"] != "asset--equipment")));
    std::fs::write(field.server_file(), all.to_string().replace("Dolly", "Polly").replace("Bruno", "Uno")).unwrap();

    field.run("sync", 1, &["Sent: Rename Émile", "Fetched 4 assets.", r#"name: mine is "Molly", theirs is "Polly""#]);
    field.run("retry 1", 1, &["`farm keep 1 mine`"]);
    field.run("keep 1 mine", 0, &["Sent: Rename Dolly to Molly"]);
    field.run("keep 2 theirs", 0, &[]);
    let animals = field.on_server("asset--animal");
    assert_eq!(Vec::from_iter(animals.iter().map(|animal| &animal["attributes"]["name"])), ["Molly", "Uno", "Emil"]);
    assert!(!field.run("--offline list", 0, &["Molly", "Uno"]).contains("Fergie"));
}

#[test]
fn explains_itself_and_each_mistake() {
    let field = Field::new();
    for (arguments, code, expected) in [
        ("--help", 0, "Usage: farm"),
        ("--offline list", 1, "run `farm sync` once"),
        ("shear", 2, "unknown command `shear`"),
        ("list --all", 2, "unknown option `--all`"),
        ("rename Dolly", 2, "write `farm rename ASSET NAME`"),
        ("rename Dolly ", 2, "cannot be blank"),
        ("list --alt x", 2, "`list` takes no `--alt`"),
        ("list --url", 2, "`--url` needs a value"),
        ("list --user ada", 2, "needs a `--password`"),
        ("list --login magic", 2, "choose `session`, `oauth` or `basic`"),
        ("retry first", 2, "not an entry's number"),
        ("keep 1 both", 2, "keep `mine` or `theirs`"),
        ("list --url farm", 1, "the base URL is not valid"),
        ("retry 9", 1, "no entry 9"),
        ("rename Shaun Timmy", 1, "no asset is \"Shaun\""),
        ("set-type Tractor Goat", 1, "has no `animal_type`"),
        ("add-photo Dolly gone.png", 1, "cannot read `gone.png`"),
        ("--offline sync", 1, "leave out --offline"),
        ("outbox", 0, "The outbox is empty."),
    ] {
        field.run(arguments, code, &[expected]);
    }
}

#[test]
fn a_term_that_is_deleted_on_the_server_is_made_anew() {
    let field = Field::new();
    field.run("set-type Dolly Penguin", 0, &["Sent"]);
    field.run("set-type Dolly Sheep", 0, &["Sent"]);
    let mut all = field.all_on_server();
    all.retain(|resource| resource["attributes"]["name"] != "Penguin");
    std::fs::write(field.server_file(), json!(all).to_string()).unwrap();
    field.run("sync", 0, &["The outbox is empty."]);
    field.run("set-type Bruno Penguin", 0, &["Sent: Set the type of Bruno to Penguin"]);
}
