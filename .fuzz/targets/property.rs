#![no_main]

use parasyn_fuzz::{CONSENSUS, DIE, question};

libfuzzer_sys::fuzz_target!(|text: &str| {
    for (model, constants) in [(&DIE, "p=0.4,q=0.7"), (&CONSENSUS, "K=1,p1=0.4,p2=0.7")] {
        let _ = model.check(&question().constants(constants).property(text));
    }
});
