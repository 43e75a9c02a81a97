//! The examples of the README and the tutorial, run as they stand.

use crate::support::Shell;

#[path = "../../examples/clip.rs"]
mod example;

const README: &str = include_str!("../../README.md");
const TUTORIAL: &str = include_str!("../../docs/tutorial.md");
const EXAMPLE: &str = include_str!("../../examples/clip.rs");

/// The label and the text of each fenced block.
fn blocks(page: &str) -> impl Iterator<Item = (&str, &str)> {
    page.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap())
}

/// Whether `printed` is `shown`, in which `...` stands for any text.
fn fits(shown: &str, printed: &str) -> bool {
    let Some((start, rest)) = shown.split_once("...") else { return shown == printed };
    printed.strip_prefix(start).is_some_and(|end| end.char_indices().any(|(at, _)| fits(rest, &end[at..])))
}

/// Does what a reader of the page does, and returns the numbers of commands run and of outputs checked.
///
/// An `sh` block has commands, a `text` block shows what the last of them printed, and a block that is
/// labelled `csv NAME` is a file to save.
fn follow(page: &str, shell: &Shell) -> (usize, usize) {
    let (mut commands, mut outputs, mut printed) = (0, 0, String::new());
    for (label, block) in blocks(page) {
        if let Some(name) = label.strip_prefix("csv ") {
            std::fs::write(shell.path(name), block).unwrap();
        } else if label == "text" {
            assert!(fits(block, &printed), "the page shows\n{block}but the command printed\n{printed}");
            outputs += 1;
        } else if label == "sh" {
            let lines = block.lines().filter_map(|line| line.strip_prefix("k3pc ")?.split(" #").next());
            // The server has tests of its own, and would not end.
            for line in lines.filter(|line| !line.starts_with("serve")) {
                let is_large = line.starts_with("demo") && !line.contains("--points");
                let smaller = if is_large { " --points 50000" } else { "" };
                let (stdout, stderr) = shell.expect(0, &format!("{}{smaller}", line.replace('"', "")));
                printed = stdout + &stderr;
                commands += 1;
            }
        }
    }
    (commands, outputs)
}

#[test]
fn the_commands_and_the_rust_example_of_the_readme_work() {
    let shell = Shell::new();
    let (commands, _) = follow(README, &shell);
    assert!(commands >= 5);
    assert!(!k3pc_datasets::Cloud::read(shell.path("clip.laz")).unwrap().is_empty());

    let rust: Vec<&str> = blocks(README).filter(|block| block.0 == "rust").map(|block| block.1).collect();
    assert_eq!(rust, [EXAMPLE.split_once("\n\n").unwrap().1]);
    // No other test of this program uses a relative path.
    let before = std::env::current_dir().unwrap();
    std::env::set_current_dir(shell.path("")).unwrap();
    let result = example::main();
    std::env::set_current_dir(before).unwrap();
    result.unwrap();
    assert_eq!(shell.read("example.k3pc"), shell.read("survey.k3pc"));
}

#[test]
fn the_tutorial_prints_what_it_shows() {
    let shell = Shell::new();
    let (commands, outputs) = follow(TUTORIAL, &shell);
    assert!(commands >= 10 && outputs >= 8);
    for name in ["clip.laz", "plots/A.laz", "surface.tif", "ground.tif"] {
        assert!(shell.path(name).is_file(), "{name}");
    }
}

#[test]
fn only_dots_stand_for_other_text() {
    assert!(fits("7 points in ... tiles\n...\n", "7 points in 2 tiles\nand\nmore\n"));
    assert!(!fits("7 points in ... tiles\n", "17 points in 2 tiles\n"));
    assert!(!fits("7 points in ... tiles\n", "7 points in 2 tiles\nand more\n"));
}
