#![no_main]

use parasyn_fuzz::{BRP, DIE, question};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = DIE.region(
        &question()
            .property(r#"P<=0.125 [F "two"]"#)
            .region(text)
            .max_boxes(8),
    );
    let _ = BRP.region(
        &question()
            .property(r#"P<=0.1 [F "error"]"#)
            .region(text)
            .max_boxes(8),
    );
});
