//! Serves loops.rs by the protocol of docs/contenders.md.

mod loops;

use loops::{Kind, Matrix};
use std::{collections::HashMap, fs, io, time::Instant};

type Call = Box<dyn Fn() -> Vec<usize>>;

fn numbers(text: &str) -> Vec<f64> {
    text.split([' ', ':']).filter(|word| !word.is_empty()).map(|word| word.parse().unwrap()).collect()
}

/// Returns the call, and the label that each number in its result stands for.
fn load(workload: &str, input_file: &str, model_file: &str) -> (Call, Vec<f64>) {
    let points: Matrix = fs::read_to_string(input_file).unwrap().lines().map(numbers).collect();
    let text = fs::read_to_string(model_file).unwrap();
    let (header, body) = text.split_once("\nSV\n").unwrap_or((&text, ""));
    let model: HashMap<&str, &str> = header.lines().filter_map(|line| line.split_once(' ')).collect();
    let setting = |name| numbers(model.get(name).unwrap_or(&"0"))[0];
    if workload == "cluster" {
        let (most, critical) = (setting("max_clusters") as usize, setting("critical_value"));
        let principal = model["split"] == "principal";
        let call = move || loops::cluster(&points, most, critical, principal);
        return (Box::new(call), (0..most).map(|number| number as f64).collect());
    }
    let (labels, rho) = (numbers(model["label"]), numbers(model["rho"]));
    let (mut vectors, mut coefficients, mut starts) = (vec![], vec![], vec![0]);
    for line in body.lines().map(numbers) {
        let (weights, entries) = line.split_at(labels.len() - 1);
        let mut vector = vec![0.0; points[0].len()];
        for entry in entries.chunks(2) { vector[entry[0] as usize - 1] = entry[1]; }
        coefficients.push(weights.to_vec());
        vectors.push(vector);
    }
    for count in numbers(model["nr_sv"]) { starts.push(starts[starts.len() - 1] + count as usize); }
    let kind = match model["kernel_type"] {
        "rbf" => Kind::Rbf,
        "polynomial" => Kind::Polynomial,
        "sigmoid" => Kind::Sigmoid,
        _ => Kind::Linear,
    };
    let kernel = (kind, setting("gamma"), setting("coef0"), setting("degree") as i32);
    (Box::new(move || loops::predict(&points, kernel, &vectors, &coefficients, &starts, &rho)), labels)
}

fn main() {
    let (mut call, mut labels, mut answer): (Call, _, _) = (Box::new(Vec::new), vec![], vec![]);
    for line in io::stdin().lines() {
        let line = line.unwrap();
        let fields: Vec<&str> = line.split('\t').collect();
        if fields[0] == "time" {
            let start = Instant::now();
            for _ in 0..fields[1].parse().unwrap() { answer = call(); }
            println!("{}", start.elapsed().as_secs_f64());
            continue;
        }
        if fields[0] == "load" {
            (call, labels) = load(fields[1], fields[2], fields[3]);
        } else {
            let lines: String = answer.iter().map(|&number| format!("{}\n", labels[number])).collect();
            fs::write(fields[1], lines).unwrap();
        }
        println!("ok");
    }
}
