//! The `no-async` program, run as a user runs it.

use std::process::Command;

use orbit_examples::server::DemoServer;

#[test]
fn renames_a_planet_and_hears_what_the_server_made_of_it() {
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let server = runtime.block_on(DemoServer::start()).unwrap();
    let rename = |name| {
        let output = Command::new(env!("CARGO_BIN_EXE_no-async")).args([server.url(), "3", name]).output().unwrap();
        assert!(output.status.success(), "{output:?}");
        String::from_utf8(output.stdout).unwrap()
    };
    assert_eq!(rename("Terra"), "It was called Planet 003.\nIt is now called Terra.\nThe server agrees.\n");
    let refused = rename("");
    assert!(refused.starts_with("It was called Terra.") && refused.contains("may not be blank"), "{refused}");
}
