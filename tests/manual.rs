//! The commands that the manual and `--help` show are run.
#![cfg(unix)]

use std::path::{Path, PathBuf};

use crate::support::{Folder, is_installed, repository};

/// A line `...` stands for any number of lines.
fn matches(shown: &[&str], printed: &[&str]) -> bool {
    match shown {
        [] => printed.is_empty(),
        ["...", rest @ ..] => (0..=printed.len()).any(|skipped| matches(rest, &printed[skipped..])),
        [first, rest @ ..] => printed.first() == Some(first) && matches(rest, &printed[1..]),
    }
}

/// Runs each `$` command of the `console` blocks, in order and in one folder. Returns their number.
fn run_page(page: &str) -> usize {
    let folder = Folder::new();
    std::os::unix::fs::symlink(".", folder.path().join("benchmarks")).unwrap();
    std::os::unix::fs::symlink(repository().join("recheck"), folder.path().join("recheck"))
        .unwrap();
    let blocks = page
        .split("```console")
        .skip(1)
        .map(|block| block.split("```").next().unwrap());
    let mut count = 0;
    for step in blocks.flat_map(|block| block.split("\n$ ").skip(1)) {
        let lines: Vec<&str> = step.lines().collect();
        let goes_on = |pair: &&[&str]| pair[0].ends_with('\\') || pair[1].starts_with("> ");
        let (command, shown) = lines.split_at(1 + lines.windows(2).take_while(goes_on).count());
        let command: Vec<&str> = command
            .iter()
            .map(|line| line.strip_prefix("> ").unwrap_or(line))
            .collect();
        let is_possible =
            |program: &&str| !step.contains(&format!("{program} ")) || is_installed(program);
        if ["parallel", "python3"].iter().all(is_possible) {
            let script = command.join("\n");
            let output = folder.shell(&format!("exec 2>&1; {script}"));
            let printed: Vec<&str> = output.stdout.lines().map(str::trim_end).collect();
            assert!(
                matches(shown, &printed),
                "$ {}\n{}",
                command.join("\n"),
                output.stdout
            );
            assert_eq!(output.code == 2, step.contains("\nerror:"), "{output:?}");
            count += 1;
        }
    }
    count
}

fn pages() -> Vec<PathBuf> {
    let mut pages = vec![repository().join("README.md")];
    for entry in std::fs::read_dir(repository().join("docs")).unwrap() {
        pages.push(entry.unwrap().path());
    }
    pages.retain(|path| path.extension().is_some_and(|end| end == "md"));
    pages
}

/// The anchors that GitHub gives to the headings of a page.
fn anchors(page: &Path) -> Vec<String> {
    let mut anchors = Vec::new();
    for line in std::fs::read_to_string(page).unwrap().lines() {
        if line.starts_with('#') {
            let heading = line.trim_start_matches('#').trim();
            let mut anchor = heading.to_lowercase().replace(' ', "-");
            anchor.retain(|letter| letter.is_alphanumeric() || "-_".contains(letter));
            anchors.push(anchor);
        }
    }
    anchors
}

#[test]
fn the_manual_shows_real_output() {
    let mut commands = 0;
    for page in pages() {
        commands += run_page(&std::fs::read_to_string(page).unwrap());
    }
    assert!(commands > 20);
}

#[test]
fn every_link_of_the_manual_leads_to_a_file_and_a_heading() {
    for page in pages() {
        let text = std::fs::read_to_string(&page).unwrap();
        for rest in text.split("](").skip(1) {
            let link = rest.split(')').next().unwrap();
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = match file {
                "" => page.clone(),
                _ => page.with_file_name(file),
            };
            assert!(target.exists(), "{page:?}: {link}");
            let has_heading = anchor.is_empty() || anchors(&target).contains(&anchor.into());
            assert!(has_heading, "{page:?}: {link}");
        }
    }
}

#[test]
fn every_command_has_an_example_that_runs_and_every_option_is_in_the_manual() {
    let folder = Folder::new();
    let reference = std::fs::read_to_string(repository().join("docs/commands.md")).unwrap();
    let overview = folder.run("--help").exits(0).stdout;
    let lines = overview
        .lines()
        .skip_while(|line| *line != "Commands:")
        .take_while(|line| !line.is_empty());
    let commands = lines
        .filter_map(|line| line.strip_prefix("  ")?.split(' ').next())
        .filter(|name| !["", "help"].contains(name));
    for command in commands.chain([""]) {
        let help = folder
            .run(&format!("{command} --help"))
            .exits(0)
            .says("Example:")
            .stdout;
        let example = help
            .split("Example:")
            .nth(1)
            .unwrap()
            .split("\n\n")
            .next()
            .unwrap();
        folder
            .shell(&format!(
                "set -e; {}",
                example
                    .split_whitespace()
                    .collect::<Vec<_>>()
                    .join(" ")
                    .replace(" parasyn ", "; parasyn ")
            ))
            .exits(0);
        for option in help
            .split_whitespace()
            .filter(|word| word.starts_with("--"))
        {
            assert!(
                reference.contains(option.trim_end_matches([',', ';', ':', '.'])),
                "{option} is not in the manual"
            );
        }
    }
}
