#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| groundswell_fuzz::input::properties::dates(&String::from_utf8_lossy(bytes)));
