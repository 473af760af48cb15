#![no_main]

#[allow(dead_code, reason = "each target uses one of the checks")]
#[path = "../../suite/inputs/properties.rs"]
mod properties;

libfuzzer_sys::fuzz_target!(|body: &[u8]| properties::check_errors(body));
