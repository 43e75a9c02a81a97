use k3pc_datasets::{Cloud, Layout, Survey};

use crate::support::Shell;

fn with_survey(points: u64) -> (Shell, Cloud) {
    let (shell, survey) = (Shell::new(), Survey::airborne(3, points).format(7));
    survey.write(shell.path("in.laz")).unwrap();
    shell.run("build in.laz -o a.k3pc");
    (shell, survey.cloud())
}

#[test]
fn the_main_job_returns_exactly_the_right_records() {
    let (shell, cloud) = with_survey(20_000);
    let [a, b] = [3000, 9000].map(|row| Layout::position(cloud.record(row)));
    let [low, high] = [i32::min, i32::max].map(|pick| [0, 1, 2].map(|axis| pick(a[axis], b[axis])));
    let ([x0, y0, _], [x1, y1, _]) = (cloud.layout.to_world(low), cloud.layout.to_world(high));
    let most = Layout::intensity(cloud.record(3000));
    let conditions = format!("--box {x0},{y0},{x1},{y1} --where intensity=..{most}");
    let keep = |record: &&[u8]| {
        (0..2).all(|axis| (low[axis]..=high[axis]).contains(&Layout::position(record)[axis]))
            && Layout::intensity(record) <= most
    };
    let expected: Vec<&[u8]> = cloud.sorted_records().into_iter().filter(keep).collect();

    shell.run(&format!("query a.k3pc {conditions} -o clip.laz"));
    assert!(Cloud::read(shell.path("clip.laz")).unwrap().sorted_records() == expected);
    let (count, explanation) = shell.expect(0, &format!("query a.k3pc {conditions} --count --explain"));
    assert_eq!(count, format!("{}\n", expected.len()));
    assert!(explanation.contains("tiles skipped: ") && explanation.contains("bytes read: "));
    let csv = shell.run(&format!("query a.k3pc {conditions} --columns z,intensity"));
    assert!(csv.starts_with("z,intensity\n") && csv.lines().count() == expected.len() + 1);
}

#[test]
fn polygons_come_as_wkt_geojson_or_a_file() {
    let shell = Shell::new();
    let rows: String = (0..121).map(|row| format!("{},{},0\n", row % 11 - 5, row / 11 - 5)).collect();
    std::fs::write(shell.path("grid.csv"), format!("x,y,z\n{rows}")).unwrap();
    shell.run("build grid.csv -o a.k3pc");
    let json = r#"{"type":"Feature","geometry":{"type":"Polygon","coordinates":[[[0,0],[4,0],[4,4],[0,4],[0,0]],[[1,1],[3,1],[3,3],[1,3],[1,1]]]}}"#;
    std::fs::write(shell.path("ring.geojson"), json).unwrap();
    for polygon in ["POLYGON ((0 0, 4 0, 4 4, 0 4, 0 0), (1 1, 3 1, 3 3, 1 3, 1 1))", json, "ring.geojson"] {
        assert_eq!(shell.run(&format!("query a.k3pc --count --polygon '{polygon}")), "24\n");
    }
    assert_eq!(
        shell.run(
            "query a.k3pc --count --polygon 'MULTIPOLYGON (((0 0, 1 0, 0 1, 0 0)), ((3 3, 4 3, 3 4, 3 3)))"
        ),
        "6\n"
    );
    assert_eq!(shell.run("query a.k3pc --count --box -5,-5,-4,-4"), "4\n");
    assert_eq!(shell.run("query a.k3pc --count --circle 0,0,5"), "81\n");
    assert!(shell.expect(2, "query a.k3pc --polygon 'POINT (1 2)").1.contains("POLYGON"));
}

#[test]
fn digits_beyond_the_grid_follow_their_coordinate_unless_loss_is_allowed() {
    let shell = Shell::new();
    std::fs::write(shell.path("fine.csv"), "x,y,z\n0.123456789012,0,0\n5000.987654321098,1,1\n").unwrap();
    shell.run("build fine.csv -o a.k3pc --keep-order");
    assert_eq!(shell.run("query a.k3pc --columns x"), "x\n0.123456789012\n5000.987654321098\n");
    shell.run("build fine.csv -o b.k3pc --keep-order --max-error 0.01");
    shell.run("verify b.k3pc --against fine.csv");
    assert_eq!(shell.run("query b.k3pc --where x_remainder=0 --count"), "2\n");
    let moved = shell.run("query b.k3pc --columns x");
    assert!(
        (moved.lines().last().unwrap().parse::<f64>().unwrap() - 5000.987654321098).abs() <= 0.01,
        "{moved}"
    );
}

#[test]
fn kept_order_gives_the_source_back_byte_for_byte() {
    let shell = Shell::new();
    Survey::airborne(1, 9000).format(3).write(shell.path("in.las")).unwrap();
    Survey::airborne(2, 9000).format(3).write(shell.path("other.las")).unwrap();
    for codec in ["lepcc", "scan", "auto"] {
        shell.run(&format!("build in.las -o a.k3pc --codec {codec} --keep-order --tile-points 1000 --force"));
        shell.run("query a.k3pc -o out.las --force");
        assert!(shell.read("out.las") == shell.read("in.las"), "{codec}");
        assert!(shell.run("verify a.k3pc --against in.las").contains("in their order"));
    }
    assert!(shell.expect(1, "verify a.k3pc --against other.las").1.contains("differs from the inputs"));
}

#[test]
fn verify_against_notices_one_bit_and_a_swap() {
    let shell = Shell::new();
    let survey = Survey::airborne(1, 2000).format(1);
    survey.write(shell.path("in.las")).unwrap();
    survey.write(shell.path("twin.laz")).unwrap();
    shell.run("build in.las -o any.k3pc");
    shell.run("build in.las -o kept.k3pc --keep-order");
    shell.run("build in.las twin.laz -o lossy.k3pc --max-error 0.1");
    shell.run("verify lossy.k3pc --against twin.laz in.las");
    assert!(shell.run("info lossy.k3pc").contains("lossy: max error 0.1"));

    let mut bytes = shell.read("in.las");
    let end = bytes.len();
    bytes[end - 56..].rotate_left(28);
    std::fs::write(shell.path("in.las"), &bytes).unwrap();
    shell.run("verify any.k3pc --against in.las");
    shell.expect(1, "verify kept.k3pc --against in.las");
    bytes[end - 1] ^= 1;
    std::fs::write(shell.path("in.las"), &bytes).unwrap();
    shell.expect(1, "verify any.k3pc --against in.las");
}

#[test]
fn the_bytes_are_the_same_on_every_instruction_set() {
    let (shell, _) = with_survey(15_000);
    Survey::terrestrial(1, 8000).write(shell.path("room.las")).unwrap();
    for (input, codec) in
        [("in.laz", "lepcc"), ("in.laz", "auto"), ("room.las", "scan"), ("room.las", "octree")]
    {
        let results = ["portable", "avx2", "best"].map(|level| {
            let run = |line: &str| shell.command(line).env("K3PC_SIMD", level).output().unwrap();
            assert!(run(&format!("build {input} -o b.k3pc --force --codec {codec}")).status.success());
            (shell.read("b.k3pc"), run("query b.k3pc --where intensity=50..").stdout)
        });
        assert!(results[0] == results[1] && results[0] == results[2], "{input}, {codec}");
    }
}

#[test]
fn a_build_that_is_larger_than_its_laz_ends_with_what_auto_is_for() {
    let (shell, _) = with_survey(20_000);
    let last_line = |line: &str| shell.expect(0, line).1.lines().last().unwrap().to_owned();
    let hint = last_line("build in.laz -o b.k3pc");
    let ratio = shell.read("b.k3pc").len() as f64 / shell.read("in.laz").len() as f64;
    assert!(hint.contains(&format!("{ratio:.2} times")) && hint.contains("--codec auto"), "{hint}");

    shell.run("query a.k3pc -o in.las");
    for line in ["build in.las -o c.k3pc", "build in.laz -o d.k3pc --codec auto"] {
        assert!(!last_line(line).contains("--codec auto"), "{line}");
    }
}

#[test]
fn info_accounts_for_every_byte() {
    let (shell, cloud) = with_survey(5000);
    let info: serde_json::Value = serde_json::from_str(&shell.run("info a.k3pc --json")).unwrap();
    assert_eq!(
        (&info["points"], &info["format_version"], &info["lossless"]),
        (&5000.into(), &2.into(), &true.into())
    );
    assert!(
        (info["bounds"][5].as_f64().unwrap() - cloud.layout.to_world(cloud.bounds().max)[2]).abs() < 1e-6
    );
    let columns = info["columns"].as_array().unwrap().iter().map(|column| &column["bits_per_point"]);
    let bits: f64 = columns
        .chain([&info["order_bits_per_point"], &info["other_bits_per_point"]])
        .map(|bits| bits.as_f64().unwrap())
        .sum();
    assert!((bits * 5000.0 / 8.0 - shell.read("a.k3pc").len() as f64).abs() < 1.0);
    assert!(shell.run("info a.k3pc").lines().any(|line| line.starts_with("gps_time")));
}

#[test]
fn failures_name_the_file_and_the_cause() {
    let (shell, _) = with_survey(2000);
    let archive = shell.read("a.k3pc");
    std::fs::write(shell.path("cut.k3pc"), &archive[..archive.len() / 2]).unwrap();
    let mut damaged = archive.clone();
    damaged[500] ^= 4;
    std::fs::write(shell.path("damaged.k3pc"), damaged).unwrap();
    std::fs::copy(shell.path("a.k3pc"), shell.path("archive.las")).unwrap();
    let before = shell.files();
    let cases = [
        (1, "info missing.k3pc", "missing.k3pc: "),
        (1, "query in.laz --count", "in.laz: not a k3pc archive"),
        (1, "query cut.k3pc --count", "cut.k3pc: truncated"),
        (1, "query damaged.k3pc -o out.las", "damaged.k3pc: tile 0: coordinates: checksum mismatch"),
        (1, "verify damaged.k3pc", "tile 0"),
        (1, "build in.laz -o a.k3pc", "a.k3pc: the output exists; use --force"),
        (1, "build in.laz -o ./in.laz --force", "also an input"),
        (1, "query archive.las -o archive.las --force", "also an input"),
        (2, "build in.laz -o b.k3pc --codec zip", "lepcc, scan, auto or octree"),
        (2, "build in.laz -o b.k3pc --tile-points 0", "from 1 to"),
        (2, "build in.laz -o b.k3pc --memory lots", "512M"),
        (2, "query a.k3pc --where height=1", "there are x, y, z"),
        (2, "query a.k3pc -o out.txt", "out.txt: the name must end with"),
    ];
    for (status, line, cause) in cases {
        let (stdout, stderr) = shell.expect(status, line);
        assert!(stdout.is_empty() && stderr.contains(cause), "k3pc {line}: {stderr}");
    }
    assert!(shell.files() == before && shell.read("a.k3pc") == archive);
}

#[test]
fn the_demo_runs_and_every_verb_has_an_example() {
    let shell = Shell::new();
    assert!(shell.run("demo --points 20000").contains("all three agree"));
    assert!(shell.run("completions bash").contains("--keep-order"));
    let help = shell.run("--help");
    let verbs = help
        .lines()
        .skip_while(|line| *line != "Commands:")
        .skip(1)
        .map_while(|line| line.split_whitespace().next());
    let verbs: Vec<&str> = verbs.filter(|verb| *verb != "help").collect();
    assert!(verbs.len() >= 6);
    verbs
        .into_iter()
        .for_each(|verb| assert!(shell.run(&format!("{verb} --help")).contains("Example"), "{verb}"));
}

#[test]
fn usual_mistakes_are_explained() {
    let shell = Shell::new();
    Survey::airborne(1, 2000).write(shell.path("in.las")).unwrap();
    let says = |status: i32, line: &str, words: &str| {
        let message = shell.expect(status, line).1;
        assert!(message.contains(words), "{line}: {message}");
    };
    says(0, "build in.las -o a.k3pc --max-error 0.001", "no point is moved");
    says(1, "build a.k3pc -o b.k3pc", "a k3pc archive already");
    says(1, "build in.las -o none/b.k3pc", "its folder does not exist");
    says(1, "demo --keep .", "name a new folder");
    says(0, "query a.k3pc -o all.laz", "all.laz: 2,000 points");
    says(0, "query a.k3pc --box 2,43,3,44 --count", "misses the archive, which lies within 500001,4799999,");
    assert_eq!(shell.expect(0, "query a.k3pc --box 0,0,1e9,1e9 --where intensity=65535 --count").1, "");
}
