//! A large file, from the disk through SQLite to a socket.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, TcpListener};

const SIZE: u64 = 200 << 20;

/// Answers an upload and a link, and gives the size of each body.
fn drain(listener: &TcpListener) -> [u64; 2] {
    [r#"{"data":{"type":"files","id":"7"}}"#, ""].map(|answer| {
        let mut stream = BufReader::new(listener.accept().unwrap().0);
        let head = Vec::from_iter((&mut stream).lines().map(Result::unwrap).take_while(|line| !line.is_empty()));
        let length = head.iter().find_map(|line| line.strip_prefix("content-length: ")).unwrap().parse().unwrap();
        let received = std::io::copy(&mut (&mut stream).take(length), &mut std::io::sink()).unwrap();
        let head = format!("HTTP/1.1 201 Created\r\nconnection: close\r\ncontent-length: {}", answer.len());
        write!(stream.get_mut(), "{head}\r\n\r\n{answer}").unwrap();
        received
    })
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "it reads the peak of memory from Linux")]
fn a_file_of_200_megabytes_is_never_whole_in_memory() {
    let folder = tempfile::tempdir().unwrap();
    let (video, database) = (folder.path().join("lambing.mp4"), folder.path().join("farm.db"));
    std::fs::File::create(&video).unwrap().set_len(SIZE).unwrap();
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let server = std::thread::spawn(move || drain(&listener));

    let mut uploader = std::process::Command::new(env!("CARGO_BIN_EXE_uploader"));
    let output = uploader.arg(url).args([&video, &database]).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    assert_eq!(server.join().unwrap()[0], SIZE);
    let peak: u64 = String::from_utf8(output.stdout).unwrap().trim().parse().unwrap();
    assert!(peak < SIZE / 4, "the process took {peak} bytes");
    let left = std::fs::metadata(&database).unwrap().len();
    assert!(left < SIZE / 100, "the database still takes {left} bytes");
}
