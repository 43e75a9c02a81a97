//! Real surveys and awkward files, from the folder beside the repository.

use std::path::PathBuf;

use k3pc_datasets::RealSurvey;

use crate::support::Shell;

fn shared(name: &str) -> PathBuf {
    RealSurvey::data_dir().join("..").join(name)
}

#[test]
#[ignore = "needs ../shared"]
fn every_sample_file_comes_back_under_every_codec() {
    let shell = Shell::new();
    let files = ["formats", "awkward"].into_iter().flat_map(|folder| shared(folder).read_dir().unwrap());
    let mut checked = 0;
    for path in files
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().is_some_and(|ending| ending != "tsv"))
    {
        let name = path.file_name().unwrap().to_str().unwrap();
        let miscounted = name.starts_with("count-");
        if miscounted {
            assert!(
                shell
                    .expect(1, &format!("build -o a.k3pc --force '{}", path.display()))
                    .1
                    .contains("--salvage")
            );
        }
        let salvage = if miscounted { "--salvage" } else { "" };
        for flags in ["", "--codec scan", "--codec octree", "--codec auto --keep-order"] {
            shell.run(&format!("build -o a.k3pc --force {salvage} {flags} '{}", path.display()));
            shell.run(&format!("verify a.k3pc {salvage} --against '{}", path.display()));
        }
        assert!(
            serde_json::from_str::<serde_json::Value>(&shell.run("info a.k3pc --json")).is_ok(),
            "{name}"
        );
        if name.ends_with(".las") && !miscounted {
            shell.run("query a.k3pc -o out.las --force");
            assert!(shell.read("out.las") == std::fs::read(&path).unwrap(), "{name}");
        }
        checked += 1;
    }
    assert!(checked >= 40, "only {checked} files");
}

#[test]
#[ignore = "needs ../shared"]
fn real_surveys_meet_their_size_targets() {
    let (shell, surveys) = (Shell::new(), RealSurvey::all().unwrap());
    for (codec, mean_at_most, each_at_most) in [("lepcc", 1.30, 1.6), ("auto", 0.80, 1.0)] {
        let ratios = surveys.iter().map(|survey| {
            shell.run(&format!(
                "build -o a.k3pc --force --codec {codec} '{}",
                survey.files[0].parent().unwrap().display()
            ));
            let laz: u64 = survey.files.iter().map(|file| file.metadata().unwrap().len()).sum();
            let ratio = shell.read("a.k3pc").len() as f64 / laz as f64;
            assert!(ratio <= each_at_most, "{codec} takes {ratio} of LAZ on {}", survey.name);
            ratio
        });
        let mean = ratios.product::<f64>().powf(1.0 / surveys.len() as f64);
        assert!(mean <= mean_at_most, "{codec} takes {mean} of LAZ");
    }
}

#[test]
#[ignore = "needs ../shared"]
fn the_octree_beats_the_papers_figure_on_its_model() {
    let shell = Shell::new();
    shell.run(&format!(
        "build -o a.k3pc --codec octree --grid-bits 12 --tile-points 200000 '{}",
        shared("data/models/igea.ply").display()
    ));
    assert_eq!(shell.run("query a.k3pc --count"), "134345\n");
    assert!(8.0 * shell.read("a.k3pc").len() as f64 / 134_345.0 <= 11.27);
}
