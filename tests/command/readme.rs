//! The README's examples, run as they stand.

use crate::support::Shell;

#[path = "../../examples/clip.rs"]
mod example;

const README: &str = include_str!("../../README.md");
const EXAMPLE: &str = include_str!("../../examples/clip.rs");

fn blocks(language: &str) -> Vec<&'static str> {
    README
        .split("```")
        .skip(1)
        .step_by(2)
        .filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n'))
        .collect()
}

#[test]
fn the_commands_and_the_rust_example_work() {
    let shell = Shell::new();
    let lines = blocks("sh").into_iter().flat_map(str::lines).filter_map(|line| line.strip_prefix("k3pc "));
    // The server has tests of its own, and would not end.
    let lines: Vec<&str> =
        lines.filter_map(|line| line.split(" #").next()).filter(|line| !line.starts_with("serve")).collect();
    assert!(lines.len() >= 5);
    for line in lines {
        let smaller = if line.starts_with("demo") { " --points 50000" } else { "" };
        shell.run(&format!("{line}{smaller}"));
    }
    assert!(!k3pc_datasets::Cloud::read(shell.path("clip.laz")).unwrap().is_empty());

    assert_eq!(blocks("rust"), [EXAMPLE.split_once("\n\n").unwrap().1]);
    // No other test of this program uses a relative path.
    let before = std::env::current_dir().unwrap();
    std::env::set_current_dir(shell.path("")).unwrap();
    let result = example::main();
    std::env::set_current_dir(before).unwrap();
    result.unwrap();
    assert_eq!(shell.read("example.k3pc"), shell.read("survey.k3pc"));
}
