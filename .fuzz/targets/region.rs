#![no_main]

use parasyn_fuzz::{DIE, question};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = DIE.region(&question().property(r#"P<=0.125 [F "two"]"#).region(text).max_boxes(8));
});
