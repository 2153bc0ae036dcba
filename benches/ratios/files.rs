//! `analyze` on generated downloads that a query joins.

use std::fmt::Write;
use std::process::Stdio;

use crate::Target::AtMost;
use crate::support::command::Folder;
use crate::{medians, row, seconds};

/// Three files in the layout of VAERS, for the recipe of that name. The ids come in no order, and in
/// another one in each file, so that the join gains nothing from neighbouring rows.
fn download(reports: u64) -> Folder {
    let folder = Folder::new();
    folder.run(&["init", "--recipe", "vaers"]).ok();
    let mut data =
        String::from("VAERS_ID,RECVDATE,STATE,AGE_YRS,SEX,SYMPTOM_TEXT,DIED,HOSPITAL,L_THREAT,X_STAY,DISABLE\n");
    let mut symptoms = String::from("VAERS_ID,SYMPTOM1,SYMPTOM2,SYMPTOM3,SYMPTOM4,SYMPTOM5\n");
    let mut vaccines = String::from("VAERS_ID,VAX_TYPE\n");
    for n in 0..reports {
        let [first, second, third] = [7_919, 104_729, 15_485_863].map(|prime| n * prime % reports);
        let year = 2000 + n * 20 / reports;
        let age = n * 37 % 90;
        let sex = ["F", "M"][(first % 7 % 2) as usize];
        writeln!(data, "{first},01/01/{year},TX,{age},{sex},Generated text of report {n}.,,,,,").unwrap();
        writeln!(symptoms, "{second:07},Symptom {},Symptom {},,,", n % 997, n % 101).unwrap();
        writeln!(vaccines, "{third:07},V{}\n{second:07},V{}", n % 43, n % 7).unwrap();
    }
    for (name, content) in [("VAERSDATA.csv", data), ("VAERSSYMPTOMS.csv", symptoms), ("VAERSVAX.csv", vaccines)] {
        folder.write(name, content);
    }
    folder
}

/// Runs `analyze`. Returns its time in seconds, and its peak resident size in MiB.
fn analyze(folder: &Folder) -> [f64; 2] {
    let mut command = folder.command(&["analyze", "VAERSDATA.csv", "VAERSSYMPTOMS.csv", "VAERSVAX.csv"]);
    let mut peak = 0.0;
    let elapsed = seconds(|| {
        let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        while child.try_wait().unwrap().is_none() {
            let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
            let kibibytes =
                status.split_once("VmHWM:").and_then(|(_, rest)| rest.split_whitespace().next()?.parse().ok());
            peak = kibibytes.unwrap_or(peak);
            std::thread::sleep(std::time::Duration::from_millis(2));
        }
        assert!(child.wait().unwrap().success());
    });
    [elapsed, peak / 1024.0]
}

pub fn run() {
    let [large, small] = [1_000_000, 100_000].map(download);
    let [large_time, large_memory, small_time, small_memory] = medians(|| {
        let [a, b] = analyze(&large);
        let [c, d] = analyze(&small);
        [a, b, c, d]
    });
    row("a joined read, 1 million reports against 100,000", "s", large_time, small_time, AtMost(12.0));
    row("its peak memory", "MiB", large_memory, small_memory, AtMost(2.0));
}
