//! Follows `docs/tutorial.md`: its listings must be this crate's files, and its commands must print what it shows.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::process::Command;

use orbit_examples::server::DemoServer;
use tokio::runtime::Runtime;

const TUTORIAL: &str = include_str!("../../../docs/tutorial.md");

fn blocks(language: &str) -> impl Iterator<Item = &'static str> {
    let fenced = TUTORIAL.split("```").skip(1).step_by(2);
    fenced.filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n'))
}

#[test]
fn the_listings_are_the_files_of_this_crate() {
    let (root, mut listed) = (Path::new(env!("CARGO_MANIFEST_DIR")), BTreeMap::<&str, String>::new());
    for block in blocks("rust") {
        let (path, code) = block.strip_prefix("// ").and_then(|block| block.split_once('\n')).unwrap();
        listed.entry(path).or_default().push_str(code);
    }
    for (path, code) in &listed {
        assert_eq!(&fs::read_to_string(root.join(path)).unwrap(), code, "{path}");
    }
    let programs = listed.keys().filter(|path| path.starts_with("src/bin/"));
    assert_eq!(programs.count(), fs::read_dir(root.join("src/bin")).unwrap().count());
}

/// The reader's two terminals.
struct Reader {
    folder: tempfile::TempDir,
    /// Any free one at first, and then the same again.
    port: u16,
    server: Option<(Runtime, DemoServer)>,
}

impl Reader {
    /// Gives what the command prints.
    fn run(&mut self, command: &str) -> String {
        let words = shlex::split(command).unwrap();
        let words = Vec::from_iter(words.iter().map(String::as_str));
        let (user, words) = match words[0].strip_prefix("PLANETS_USER=") {
            Some(user) => (Some(user), &words[1..]),
            None => (None, &words[..]),
        };
        match words {
            ["cargo", "run", "-q", "-p", "orbit-examples", "--bin", "demo-server", "--", port] => {
                self.start_server();
                format!("The API is at http://127.0.0.1:{port}\n")
            }
            ["cargo", "run", "-q", "--bin", program] => self.run_program(user, program, &[]),
            ["cargo", "run", "-q", "--bin", program, "--", arguments @ ..] => {
                self.run_program(user, program, arguments)
            }
            _ => panic!("cannot follow `{command}`"),
        }
    }

    fn start_server(&mut self) {
        let runtime = Runtime::new().unwrap();
        let server = runtime.block_on(DemoServer::start_on(self.port)).unwrap();
        self.port = server.url().rsplit(':').next().unwrap().parse().unwrap();
        self.server = Some((runtime, server));
    }

    fn run_program(&self, user: Option<&str>, program: &str, arguments: &[&str]) -> String {
        let output = Command::new(Path::new(env!("CARGO_BIN_EXE_list")).with_file_name(program))
            .args(arguments)
            .current_dir(&self.folder)
            .env("PLANETS_URL", format!("http://127.0.0.1:{}", self.port))
            .envs(user.map(|user| ("PLANETS_USER", user)))
            .output()
            .unwrap();
        assert!(output.status.success(), "{program}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }
}

#[test]
fn each_command_prints_what_the_tutorial_shows() {
    let mut reader = Reader { folder: tempfile::tempdir().unwrap(), port: 0, server: None };
    for block in blocks("console") {
        if block == "^C\n" {
            reader.server.take().expect("the server is running");
            continue;
        }
        let commands = block.lines().filter_map(|line| line.strip_prefix("$ "));
        assert_eq!(String::from_iter(commands.map(|command| format!("$ {command}\n{}", reader.run(command)))), block);
    }
    assert!(reader.folder.path().join("bob.db").exists(), "the last steps were followed");
}
