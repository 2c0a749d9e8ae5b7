//! Reading, printing, rounding and converting rationals.

use super::*;
use crate::Side;

#[test]
fn printing_reads_back() {
    for text in [
        "0",
        "-12",
        "0.5",
        "-0.001",
        "12.25",
        "1/3",
        "-22/7",
        "1.5e-12",
        "3e-300",
        "2.5e400",
        "0.0000001",
    ] {
        assert_eq!(format(&parse(text).unwrap()), text);
    }
}

#[test]
fn malformed_and_huge_numbers_are_refused() {
    for text in ["", "1/0", "1e999999999", "0x10", "1_0", "nan", "1/2/3", "."] {
        assert_eq!(parse(text), None, "{text}");
    }
}

#[test]
fn directed_conversion_encloses_tightly() {
    for text in [
        "0.1",
        "-1/3",
        "1/7",
        "0.5",
        "1e-400",
        "123456789012345678901234567891/7",
        "3e-310",
    ] {
        let value = parse(text).unwrap();
        let (lower, upper) = (
            to_f64_towards(&value, Side::Lower),
            to_f64_towards(&value, Side::Upper),
        );
        assert!(
            from_f64(lower).unwrap() <= value && value <= from_f64(upper).unwrap(),
            "{text}"
        );
        assert!(upper <= lower.next_up(), "{text}");
    }
    assert_eq!(
        to_f64_towards(&parse("1e400").unwrap(), Side::Upper),
        f64::INFINITY
    );
}

#[test]
fn rounding_goes_to_the_chosen_side() {
    let value = ratio(2, 3000);
    assert_eq!(
        format(&round_significant(&value, 3, Some(Side::Lower))),
        "0.000666"
    );
    assert_eq!(format(&round_significant(&value, 3, None)), "0.000667");
    assert_eq!(
        format(&round_significant(&ratio(1001, 1), 2, Some(Side::Upper))),
        "1100"
    );
}

#[test]
fn only_finite_doubles_are_rationals() {
    for value in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY] {
        assert_eq!(from_f64(value), None);
        assert_eq!(from_f64_shortest(value), None);
    }
    assert_eq!(from_f64(5e-324), Some(ratio(1, 2).pow(1074)));
    assert_eq!(from_f64_shortest(-0.1), Some(ratio(-1, 10)));
}

#[test]
fn a_number_beyond_doubles_is_rounded_outwards() {
    let huge = parse("1e400").unwrap();
    assert_eq!(to_f64_towards(&huge, Side::Lower), f64::MAX);
    assert_eq!(to_f64_towards(&huge, Side::Upper), f64::INFINITY);
    assert_eq!(to_f64_towards(&-huge, Side::Lower), f64::NEG_INFINITY);

    let tiny = parse("1e-400").unwrap();
    assert_eq!(to_f64_towards(&tiny, Side::Lower), 0.0);
    assert_eq!(to_f64_towards(&tiny, Side::Upper), 5e-324);
}
