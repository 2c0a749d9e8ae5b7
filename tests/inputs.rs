//! Files as people save them, and the usual slips.

use std::io::Read;

use flate2::Compression;
use flate2::bufread::GzEncoder;

use crate::support::{Folder, RARE_TWO};

fn gzipped(text: &str) -> Vec<u8> {
    let mut packed = Vec::new();
    GzEncoder::new(text.as_bytes(), Compression::default())
        .read_to_end(&mut packed)
        .unwrap();
    packed
}

fn ways_to_save(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let text = format!("// caf\u{e9}\n{text}");
    let utf16 = |mark: &str, bytes: fn(u16) -> [u8; 2]| {
        format!("{mark}{text}")
            .encode_utf16()
            .flat_map(bytes)
            .collect()
    };
    vec![
        ("mark", format!("\u{feff}{text}").into()),
        ("utf-16le", utf16("\u{feff}", u16::to_le_bytes)),
        ("utf-16be", utf16("\u{feff}", u16::to_be_bytes)),
        ("utf-16 without a mark", utf16("", u16::to_le_bytes)),
        (
            "latin-1",
            text.chars()
                .map(|character| u8::try_from(character).unwrap_or(b'?'))
                .collect(),
        ),
        ("crlf", text.replace('\n', "\r\n").into()),
        ("cr", text.replace('\n', "\r").into()),
        ("tabs", text.replace(' ', "\t").into()),
        ("no-break spaces", text.replace(' ', "\u{a0}").into()),
        ("gzip", gzipped(&text)),
        ("no final newline", text.trim_end().into()),
    ]
}

#[test]
fn every_encoding_gives_the_clean_result() {
    let folder = Folder::new();
    for model in ["die.pm", "new_layout.drn"] {
        let texts = [
            folder.read(model),
            "// cheap\nR<=3.5 [F \"done\"]\n".into(),
            "0.2 <= p <= 0.8\nq >= 0.3\n".into(),
        ];
        let answer = |files: [&[u8]; 3]| {
            ["a model", "some properties", "a region"]
                .iter()
                .zip(files)
                .for_each(|(name, bytes)| folder.write(name, bytes));
            let answer =
                folder.json("synth 'a model' 'some properties' --region 'a region' --maximize p*q");
            (
                answer["valuation"].clone(),
                answer["results"][0]["upper"].clone(),
            )
        };
        let clean = answer(texts.each_ref().map(|text| text.as_bytes()));
        let [models, properties, regions] = texts.map(|text| ways_to_save(&text));
        for (((way, model), properties), region) in models.iter().zip(&properties).zip(&regions) {
            assert_eq!(answer([model, &properties.1, &region.1]), clean, "{way}");
        }
    }
}

#[test]
fn a_gzipped_model_is_the_same_model_to_a_certificate() {
    let folder = Folder::new();
    let packed = gzipped(&folder.read("die.pm"));
    folder.write("die.pm.gz", &packed);
    folder
        .run(&format!("synth die.pm.gz {RARE_TWO} --certificate c.json"))
        .exits(0);
    folder.run("verify die.pm c.json").exits(0);
    folder.run("verify die.pm.gz c.json").exits(0);

    let from_memory = parasyn::Model::from_bytes("die", packed).unwrap();
    assert_eq!(
        from_memory
            .info(&parasyn::Question::new())
            .unwrap()
            .model
            .states,
        13
    );
}

#[test]
fn a_compressed_file_that_cannot_be_read_is_named() {
    let folder = Folder::new();
    let packed = gzipped(&folder.read("die.pm"));
    let mut wrong_checksum = packed.clone();
    wrong_checksum[packed.len() - 6] ^= 1;
    for (bytes, message) in [
        (&packed[..5], "cut off"),
        (&packed[..packed.len() / 2], "cut off"),
        (&packed[..packed.len() - 1], "cut off"),
        (&wrong_checksum, "damaged gzip file"),
        (b"\xfd7zXZ\0\0\x04", "compressed with xz"),
    ] {
        folder.write("m.gz", bytes);
        folder.run("info m.gz").exits(2).says("m.gz").says(message);
    }
}

#[test]
fn text_pasted_from_a_paper_is_read() {
    let folder = Folder::new();
    let pasted = folder
        .json("synth die.pm --prop 'P≤0.125 [F “two”]' --region '0.3 ≤ p, q − p ≥ 0' --minimize q");
    assert_eq!(
        pasted["valuation"],
        folder.json(&format!(
            "synth die.pm {RARE_TWO} --region 0.3<=p,q-p>=0 --minimize q"
        ))["valuation"]
    );
}

#[test]
fn slips_on_the_command_line_are_named() {
    let folder = Folder::new();
    folder.write("die.props", "P=? [F \"two\"]");
    for (command, message) in [
        ("check die.props die.pm", "the model comes first"),
        ("check missing.pm", "cannot read missing.pm"),
        ("info brp.pm", "--const"),
        ("check die.pm die.props", "p=VALUE"),
        (
            r#"check die.pm --const p=0.5,q=0.5 --prop 'P=? [F "tow"]'"#,
            "two",
        ),
        (r#"check die.pm die.props --const p=1.5,q=0.5"#, "negative"),
        (
            r#"check consensus.nm --const K=2,p1=0.5,p2=0.5 --prop 'P=? [F "heads"]'"#,
            "Pmin",
        ),
        (r#"synth die.pm --prop 'P<=0,125 [F "two"]'"#, "decimal"),
        (
            &format!("region die.pm {RARE_TWO} --region 0,1<=p<=0,9"),
            "decimal",
        ),
        (
            &format!("region die.pm {RARE_TWO} --region pp<=0.5"),
            "did you mean `p`",
        ),
        (
            &format!("region die.pm {RARE_TWO} --region 0.9<=p<=0.1"),
            "empty",
        ),
        (
            &format!("region die.pm {RARE_TWO} --region p+q>=1.5,p+q<=0.5"),
            "empty",
        ),
        (
            &format!("region die.pm {RARE_TWO} --region ''"),
            "no inequality",
        ),
        (
            "sample die.pm die.props --const p=0.1:0.5,q=0.5",
            "from:step:to",
        ),
        ("export die.pm --output die.jani", "does not write"),
        ("partition die.pm --region 'p in [0,1]'", "0.1<=p<=0.9"),
        ("check die.pm -param p", "parasyn function"),
        ("die.pm die.props", "parasyn check die.pm"),
    ] {
        folder.run(command).exits(2).says(message);
    }
}

#[test]
fn a_sweep_lists_the_states_of_a_print_filter() {
    let folder = Folder::with_model(
        "dtmc const double p; module m s : [0..2];
        [] s=0 -> p : (s'=1) + 1-p : (s'=2); [] s>0 -> true; endmodule",
    );
    folder
        .run("check m.pm --const p=0.25:0.25:0.5 --prop 'filter(printall, P=? [F s=1])'")
        .exits(0)
        .says("(s=1): exactly 1")
        .says("(s=2): exactly 0");
}

#[test]
fn slips_in_a_model_are_named_with_their_place() {
    for (definitions, update, message) in [
        ("const int a = b; const int b = a;", "true", "cyclic"),
        ("formula f = g; formula g = f;", "(s'=f)", "cyclic"),
        ("const int s = 1;", "true", "`s`"),
        ("", "0.5 : (s'=1) + 0.4 : true", "sum to"),
        ("const double p;", "p : (s'=1) + 0.9-p : true", "sum to"),
        ("", "(s'=2)", "range"),
    ] {
        let folder = Folder::with_model(&format!(
            "dtmc {definitions}\nmodule m s : [0..1]; [] s=0 -> {update}; endmodule"
        ));
        folder.run("info m.pm").exits(2).says(message).says("m.pm:");
    }
    Folder::with_model("pta module m x : clock; endmodule")
        .run("info m.pm")
        .exits(2)
        .says("pta");
}

#[test]
fn a_power_past_a_limit_is_told_which() {
    let model = |rate: &str| {
        Folder::with_model(&format!(
            "ctmc const double a; const double b; module m [] true -> {rate} : true; endmodule"
        ))
    };
    for (rate, message) in [
        ("pow(a,10001)", "numerator is limited to 10000"),
        ("pow(a,1e12)", "numerator is limited to 10000"),
        ("pow(a,0.33333)", "denominator is limited to 10000"),
        ("pow((a+b)/2,9847)", "with its coefficients"),
        ("pow(a,6000)*pow(b,6000)", "power or product is too large"),
    ] {
        model(rate).run("info m.pm").exits(2).says(message);
    }
    for rate in ["pow(a,10000)", "pow((a+b)/2,9846)"] {
        model(rate).run("info m.pm").exits(0);
    }
}

#[test]
fn the_peers_spellings_work() {
    let folder = Folder::new();
    for words in ["-const p=0.4,q=0.7 -pf", "--constants p=0.4,q=0.7 --prop"] {
        folder
            .run(&format!(r#"check die.pm --exact {words} 'P=? [F "two"]'"#))
            .exits(0)
            .says("1/10");
    }
    assert_eq!(
        folder.json("synth die.pm --regionbound 0.25 --maximize p")["valuation"]["p"],
        "0.75"
    );
}

#[test]
fn an_infinite_limit_is_no_limit_and_other_numbers_are_refused_for_their_own_fault() {
    let folder = Folder::new();
    let synth = |options: &str| {
        folder.run(&format!(
            r#"synth die.pm --prop 'P<=0.125 [F "two"]' --minimize p --method gp {options}"#
        ))
    };
    synth("--time-limit inf --memory-limit inf").exits(0);
    synth("--time-limit 1e300").exits(0);
    synth("--time-limit nan")
        .exits(2)
        .says("expected a positive number");
    synth("--guarantee inf")
        .exits(2)
        .says("from 1e-100 to 1e15");
    folder
        .run("check die.pm --precision inf")
        .exits(2)
        .says("at most 1");
    folder
        .run("check die.pm --precision 1e-200")
        .exits(2)
        .says("at least 1e-100");
}
