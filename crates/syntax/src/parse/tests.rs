use super::*;
use crate::Result;
use crate::ast::{Expr, ExprKind};
use crate::program::ModelType;
use crate::{Error, ErrorKind, Setting, Source};
use miette::Diagnostic;

/// The tree in prefix notation, with every bracket.
fn tree(expr: &Expr) -> String {
    match &expr.kind {
        ExprKind::Literal(value) => value.to_string(),
        ExprKind::Name(name) => name.clone(),
        ExprKind::Apply(op, operands) => format!("{op:?}({})", trees(operands)),
        ExprKind::Call(name, operands) => format!("{}({})", name.text, trees(operands)),
        ExprKind::ChainedPower(inner) => format!("Chained({})", tree(inner)),
        other => panic!("not a plain expression: {other:?}"),
    }
}

fn trees(exprs: &[Expr]) -> String {
    exprs.iter().map(tree).collect::<Vec<_>>().join(" ")
}

fn parsed(text: &str) -> Result<Expr> {
    expression(&Source::new("test", text).whole())
}

fn model_error(text: &str) -> Error {
    model(&Source::new("test", text)).unwrap_err()
}

fn help(error: Error) -> String {
    let worded = error.worded(Setting::name);
    worded.help().map_or(String::new(), |help| help.to_string())
}

#[test]
fn operators_bind_as_in_prism() {
    for (text, expected) in [
        ("a+b*c", "Add(a Multiply(b c))"),
        ("-a^b", "Power(Negate(a) b)"),
        ("!a=b & c", "And(Not(Equal(a b)) c)"),
        ("a|b&c <=> d", "Iff(Or(a And(b c)) d)"),
        ("a<b = c>=d", "Equal(Less(a b) AtLeast(c d))"),
        ("a=>b=>c", "Implies(a Implies(b c))"),
        ("a^b^c", "Chained(Power(Power(a b) c))"),
        ("(a^b)^c", "Power(Power(a b) c)"),
        ("func(min, a, 2)", "min(a 2)"),
    ] {
        assert_eq!(tree(&parsed(text).unwrap()), expected);
    }
}

#[test]
fn long_sums_products_and_conditionals_stay_flat() {
    for (text, expected) in [
        ("a-b+c", "Add(a Negate(b) c)"),
        ("a/b*c", "Multiply(a Reciprocal(b) c)"),
        ("a ? 1 : b ? 2 : 3", "Cases(a 1 b 2 3)"),
    ] {
        assert_eq!(tree(&parsed(text).unwrap()), expected);
    }
    assert!(parsed(&format!("a{}", "+a".repeat(5000))).is_ok());
}

#[test]
fn numbers_are_exact_and_of_limited_size() {
    for (text, expected) in [
        ("0.1", "1/10"),
        ("25e-2", "1/4"),
        ("4294967296", "4294967296"),
    ] {
        assert_eq!(tree(&parsed(text).unwrap()), expected);
    }
    for text in ["1e10001", "1e-99999999999", &"9".repeat(10_001)] {
        assert!(parsed(text).unwrap_err().to_string().contains("at most"));
    }
}

#[test]
fn the_span_of_an_operation_includes_its_operands_brackets() {
    assert_eq!(parsed("(a+b) * (c)").unwrap().span.text(), "(a+b) * (c)");
}

#[test]
fn the_span_of_a_conditional_ends_with_its_last_bracket() {
    for text in ["c ? a : (b)", "c ? a : (b) // (otherwise)\n "] {
        assert_eq!(parsed(text).unwrap().span.text(), "c ? a : (b)");
    }
}

#[test]
fn deep_nesting_is_rejected_within_the_stack() {
    let check = || {
        let brackets = |depth: usize| format!("{}a{}", "(".repeat(depth), ")".repeat(depth));
        assert!(parsed(&brackets(200)).is_ok());
        for text in [
            brackets(201),
            format!("{}a", "!".repeat(10_000)),
            format!("a{}", "=>a".repeat(10_000)),
            format!("a{}", "^a".repeat(10_000)),
        ] {
            assert!(parsed(&text).unwrap_err().to_string().contains("nested"));
        }
        let path = format!("P=? [{} a]", "X ".repeat(10_000));
        assert!(properties(&Source::new("test", &path)).is_err());
    };
    let thread = std::thread::Builder::new().stack_size(16 << 20);
    thread.spawn(check).unwrap().join().unwrap();
}

#[test]
fn a_bracket_in_a_comment_is_not_part_of_a_span() {
    let text = "( // half (roughly)\n\n 1 // (one)\n) / (2 // (two)\n)";
    assert_eq!(parsed(text).unwrap().span.text(), text);
}

#[test]
fn only_a_matching_bracket_outside_quotes_ends_a_level() {
    let quoted = format!("{}a{}", "(\")\" & ".repeat(300), ")".repeat(300));
    let mismatched = format!("P=? [F<={} a]", "(}".repeat(300));
    for text in [quoted, mismatched] {
        let error = properties(&Source::new("test", &text)).unwrap_err();
        assert!(error.to_string().contains("nested"), "{error}");
    }

    let label = format!("\"{}\"", "(".repeat(300));
    assert!(properties(&Source::new("test", &label)).is_ok());
}

#[test]
fn chains_of_operators_within_each_other_are_limited_together() {
    let chain = "=a".repeat(250);
    assert!(parsed(&format!("(a{chain}){chain}")).is_ok());
    for text in [
        format!("((a{chain}){chain}){chain}"),
        format!("P>0 [F min(a{chain}){chain}]{chain}"),
    ] {
        let error = properties(&Source::new("test", &text)).unwrap_err();
        assert!(error.to_string().contains("nested"), "{error}");
    }
}

#[test]
fn a_model_keeps_its_type_and_definitions() {
    let text = "stochastic const double p; rate r = (1+2) ; const n; formula f = p; \
                module m x : [0..1]; endmodule";
    let model = model(&Source::new("test", text)).unwrap();
    assert_eq!(model.kind, ModelType::Ctmc);
    assert_eq!(model.definitions.formulas.len(), 1);

    let [p, r, n] = model.definitions.constants.as_slice() else {
        panic!("three constants are declared");
    };
    assert!(p.value.is_none() && n.type_.is_none());
    assert_eq!(r.type_, p.type_);
    assert_eq!(r.value.as_ref().unwrap().span.text(), "(1+2)");
    assert_eq!(r.tail.text(), " = (1+2) ");
}

#[test]
fn malformed_models_are_rejected() {
    for (text, expected) in [
        ("dtmc", "has no module"),
        ("dtmc mdp module m endmodule", "given twice"),
        ("module m x : double; endmodule", "an int or a bool"),
        ("init true endinit init true endinit", "more than one init"),
    ] {
        let error = model_error(text);
        assert!(error.to_string().contains(expected), "{error}");
        assert_eq!(error.kind(), ErrorKind::Invalid);
    }
}

#[test]
fn other_model_types_are_refused_by_name() {
    for (text, expected) in [
        ("pta module m endmodule", "timed automata"),
        ("smg ? ? ?", "games"),
        ("module m x : clock; endmodule", "clocks"),
        (
            "module m invariant true endinvariant endmodule",
            "invariants",
        ),
        ("observables x endobservables", "pomdp"),
    ] {
        let error = model_error(text);
        assert!(error.to_string().contains(expected), "{error}");
        assert_eq!(error.kind(), ErrorKind::Unsupported);
    }
}

#[test]
fn a_missing_semicolon_is_reported_on_its_line() {
    let error = model_error("const int n = 1 // comment\n\nmodule m endmodule");
    assert!(error.to_string().contains("`;`"), "{error}");
    assert_eq!(error.place(), Some(("test", 1, 16)));
}

#[test]
fn common_slips_get_advice() {
    for (command, expected) in [
        ("[] true -> 0,5 : true;", "decimal comma"),
        ("[] true -> (x'=1) + (y'=1);", "joined by `&`"),
        ("[] a || b -> true;", "single `|`"),
        ("[] x % 2 = 0 -> true;", "mod(a,b)"),
    ] {
        let help = help(model_error(&format!("module m {command} endmodule")));
        assert!(help.contains(expected), "{command}: {help}");
    }
}

#[test]
fn properties_need_no_separator() {
    let text = "const int k; \"safe\": P>0 [F<=k a]\nR=? [C] T>=1";
    let file = properties(&Source::new("test", text)).unwrap();
    assert_eq!(file.definitions.constants.len(), 1);
    assert_eq!(file.properties.len(), 3);
    assert_eq!(file.properties[0].name.as_ref().unwrap().text, "safe");
    assert_eq!(tree(&file.properties[2].formula), "AtLeast(T 1)");
    assert!(properties(&Source::new("test", "P=? [F a")).is_err());
}

#[test]
fn a_region_is_a_list_of_comparisons() {
    let source = Source::new("test", "0<p<=1, q=1:2 # comment\nmin(p,q)=r");
    assert_eq!(
        trees(&region(&source).unwrap().comparisons),
        "Less(0 p) AtMost(p 1) AtMost(1 q) AtMost(q 2) Equal(min(p q) r)"
    );
    for (text, expected) in [("p=0:1:2", "no step"), ("p<=0,5", "comma"), ("p", "syntax")] {
        let error = region(&Source::new("test", text)).unwrap_err();
        assert!(error.to_string().contains(expected), "{error}");
    }
}

#[test]
fn only_a_second_whole_range_after_a_semicolon_makes_a_list_of_regions() {
    for text in [
        "0<=p<=1; 0<=q<=1",
        "0<=p<=1, 0<=p<=2",
        "0<=p<=1; p<=0.5",
        "p>=0; 0<=p<=1",
    ] {
        assert!(require_single_region(&Source::new("test", text)).is_ok());
    }
    for text in ["0<=p<=1; 1<=p<=2", "p=1; p=2"] {
        assert!(require_single_region(&Source::new("test", text)).is_err());
    }
}

#[test]
fn definitions_have_one_to_three_values() {
    let found = definitions(&Source::new("test", "a=true; b=1:5, c=0:2:8")).unwrap();
    let values: Vec<String> = found.iter().map(|each| trees(&each.values)).collect();
    assert_eq!(values, ["true", "1 5", "0 2 8"]);
    for text in ["a", "a=1:2:3:4", "a=0,5"] {
        assert!(definitions(&Source::new("test", text)).is_err());
    }
}
