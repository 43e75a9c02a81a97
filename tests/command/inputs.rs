//! Inputs as only the command takes them, and `k3pc info` on them.

use std::io::Write;
use std::process::Stdio;

use flate2::write::GzEncoder;
use k3pc_datasets::Survey;
use serde_json::Value;

use crate::support::Shell;

fn piped(shell: &Shell, line: &str, bytes: &[u8]) -> (bool, String) {
    let mut command = shell.command(line);
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(bytes).unwrap();
    let output = child.wait_with_output().unwrap();
    (output.status.success(), String::from_utf8(output.stderr).unwrap())
}

#[test]
fn standard_input_builds_and_verifies() {
    let shell = Shell::new();
    Survey::airborne(1, 500).write(shell.path("in.las")).unwrap();
    let mut packed = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all(&shell.read("in.las")).unwrap();
    assert!(piped(&shell, "build - -o a.k3pc --keep-order", &packed.finish().unwrap()).0);
    assert!(piped(&shell, "verify a.k3pc --against -", &shell.read("in.las")).0);
    shell.run("query a.k3pc -o out.las");
    assert!(shell.read("out.las") == shell.read("in.las"));

    for (option, cause) in [("", "stdin: line 2"), ("--unpack-limit 5", "stdin: it unpacks past")] {
        let (succeeded, message) = piped(&shell, &format!("build - -o b.k3pc {option}"), b"1 2 3\n4 5\n");
        assert!(!succeeded && message.contains(cause), "{message}");
    }
    assert_eq!(shell.files(), ["a.k3pc", "in.las", "out.las"]);
}

#[test]
fn a_list_or_a_listed_file_is_never_replaced() {
    let shell = Shell::new();
    std::fs::write(shell.path("points"), "1 2 3\n").unwrap();
    std::fs::write(shell.path("list"), "poin*\n").unwrap();
    for output in ["list", "points"] {
        assert!(shell.expect(1, &format!("build @list -o {output} --force")).1.contains("also an input"));
    }
}

#[test]
fn info_describes_inputs_as_the_archive_will_be() {
    let shell = Shell::new();
    Survey::airborne(1, 500).write(shell.path("in.laz")).unwrap();
    shell.run("build in.laz -o a.k3pc");
    let [input, archive] = ["in.laz", "a.k3pc"]
        .map(|name| serde_json::from_str::<Value>(&shell.run(&format!("info {name} --json"))).unwrap());
    for key in ["points", "bounds", "scale", "offset", "crs", "point_format"] {
        assert_eq!(input[key], archive[key], "{key}");
    }
    for (ours, theirs) in
        input["columns"].as_array().unwrap().iter().zip(archive["columns"].as_array().unwrap())
    {
        assert!(["name", "type", "min", "max"].iter().all(|key| ours[key] == theirs[key]), "{ours} {theirs}");
    }

    std::fs::write(shell.path("a.csv"), "7,20,10,3,OAK\n8,21,11,4,ELM\n").unwrap();
    assert!(shell.expect(1, "info a.csv").1.contains("--fields"));
    let text = shell.run("info a.csv --fields -,y,x,z,tree");
    for words in ["points      2", "10, 20, 3, 11, 21, 4", "A build would warn", "\"tree\" is left out"] {
        assert!(text.contains(words), "{text}");
    }
    assert_eq!(shell.files(), ["a.csv", "a.k3pc", "in.laz"]);
}

#[test]
fn colour_bits_convert_what_is_printed() {
    let shell = Shell::new();
    std::fs::write(shell.path("a.csv"), "x,y,z,r,g,b\n1,2,3,65535,32768,256\n").unwrap();
    shell.run("build a.csv -o a.k3pc");
    assert_eq!(shell.run("query a.k3pc --colour-bits 8"), "x,y,z,red,green,blue\n1,2,3,255,128,1\n");
    assert!(shell.expect(2, "query a.k3pc --colour-bits 12").1.contains("8 or 16"));
}

#[test]
fn a_given_crs_is_recorded_and_overrides_only_when_told_to() {
    let shell = Shell::new();
    let crs_of = |name: &str| {
        serde_json::from_str::<Value>(&shell.run(&format!("info {name} --json"))).unwrap()["crs"].to_string()
    };
    std::fs::write(shell.path("a.xyz"), "500000 5400000 100\n").unwrap();
    shell.run("build a.xyz -o none.k3pc");
    shell.run("query none.k3pc -o none.las");
    // The order is kept, so that only the CRS keeps the export from being the source again.
    for (input, option, wanted, warning) in [
        ("a.xyz", "epsg:32632", "32632", ""),
        ("none.las", "32632", "32632", ""),
        ("1.las", "EPSG:2263", "32632", "is kept; use --override-crs"),
        ("1.las", "EPSG:2263 --override-crs", "2263", "is replaced by"),
        ("1.las", "EPSG:32632", "32632", ""),
    ] {
        let notes =
            shell.expect(0, &format!("build {input} -o a.k3pc --force --keep-order --crs {option}")).1;
        assert!(notes.contains(warning) && notes.contains("warning") != warning.is_empty(), "{notes}");
        shell.run(&format!("verify a.k3pc --against {input} --crs {option}"));
        let output = if input == "none.las" { "1.las" } else { "out.las" };
        shell.run(&format!("query a.k3pc -o {output} --force"));
        assert!(crs_of("a.k3pc").contains(wanted) && crs_of(output).contains(wanted), "{input} {option}");
    }
    assert!(shell.read("out.las") == shell.read("1.las"));

    std::fs::write(shell.path("a.prj"), "EPSG:2263\n").unwrap();
    assert!(shell.run("info a.xyz --crs a.prj").contains("US survey foot"));
    for wrong in ["EPSG:1", "UTM32"] {
        assert!(shell.expect(2, &format!("build a.xyz -o b.k3pc --crs {wrong}")).1.contains(wrong));
    }
}
