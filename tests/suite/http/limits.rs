//! Compressed answers, and the limit on their size.

use std::io::Write;

use flate2::Compression;
use flate2::write::{DeflateEncoder, GzEncoder, ZlibEncoder};
use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_jsonapi::JsonApi;
use orbit_tests::stub::{Reply, Stub};

use super::find;
use crate::support::stubs::serve;
use crate::support::wire::Wire;
use crate::support::*;

const MIB: usize = 1 << 20;

fn encoded(encoding: &str, body: &[u8]) -> Reply {
    let head = format!("HTTP/1.1 200 \r\nconnection: close\r\ncontent-encoding: {encoding}\r\n\r\n");
    Reply::Bytes([head.as_bytes(), body].concat())
}

#[tokio::test]
async fn gzip_deflate_and_brotli_are_asked_for_and_read() -> Result<()> {
    let (mut gzip, mut zlib) =
        (GzEncoder::new(vec![], Compression::fast()), ZlibEncoder::new(vec![], Compression::fast()));
    let mut brotli = brotli::CompressorWriter::new(vec![], 4096, 1, 20);
    for encoder in [&mut gzip as &mut dyn Write, &mut zlib, &mut brotli] {
        write!(encoder, "{}", planet_document("3", "Earth")).unwrap();
    }
    for (name, body) in
        [("gzip", gzip.finish().unwrap()), ("deflate", zlib.finish().unwrap()), ("br", brotli.into_inner())]
    {
        let stub = serve([encoded(name, &body)]).await;
        assert_eq!(find(&open(JsonApi::builder(stub.url())).await).await?.name, "Earth");
        assert!(stub.requests()[0].header("accept-encoding").unwrap().contains(name));
    }
    Ok(())
}

#[test]
fn a_gigabyte_of_compressed_spaces_is_refused_in_about_the_limit_of_memory() {
    let mut block = DeflateEncoder::new(vec![], Compression::best());
    block.write_all(&vec![b' '; MIB]).and_then(|()| block.flush()).unwrap();
    let gzip_header = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 0];
    let bomb = encoded("gzip", &[&gzip_header[..], &block.get_ref().repeat(1024)].concat());

    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let stub = runtime.block_on(Stub::start([bomb])).unwrap();
    let store = runtime.block_on(open(JsonApi::builder(stub.url()).max_body_size(9 * MIB)));
    let memory = allocation_counter::measure(|| {
        assert_fails(
            runtime.block_on(find(&store)),
            ErrorKind::Malformed,
            &["limit of 9437184 bytes", "max_body_size"],
        );
    });
    // The counter takes a growing buffer for a new one beside the old.
    assert!((9 * MIB..19 * MIB).contains(&(memory.bytes_max as usize)), "{memory:?}");
    assert_eq!(store.cache().len(), 0);
}

#[tokio::test]
async fn a_length_over_256_mib_is_refused_before_the_body_is_read() {
    let head = format!("HTTP/1.1 200 \r\ncontent-length: {}\r\n\r\n", 256 * MIB + 1);
    let stub = serve([Reply::Bytes(head.into_bytes())]).await;
    let store = open(JsonApi::builder(stub.url())).await;
    assert_fails(find(&store).await, ErrorKind::Malformed, &["limit of 268435456 bytes"]);
}

#[tokio::test(start_paused = true)]
async fn the_limit_holds_for_any_transport() {
    let store = open(Wire::scripted([]).source().max_body_size(16)).await;
    assert_fails(find(&store).await, ErrorKind::Malformed, &["limit of 16 bytes"]);
}
