//! loops.py in Rust.

use std::f64::consts::PI;

pub type Matrix = Vec<Vec<f64>>;

const TIE_MARGIN: f64 = 1e-10;
const MAX_LLOYD_STEPS: usize = 100;
const MIN_POINTS_TO_SPLIT: usize = 8;
const POWER_STEPS: usize = 16;

#[derive(Clone, Copy)]
pub enum Kind { Linear, Polynomial, Rbf, Sigmoid }
pub type Kernel = (Kind, f64, f64, i32);

fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    let mut total = 0.0;
    for (x, y) in a.iter().zip(b) {
        let gap = x - y;
        total += gap * gap;
    }
    total
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    let mut total = 0.0;
    for (x, y) in a.iter().zip(b) {
        total += x * y;
    }
    total
}

fn assign(points: &Matrix, centres: &Matrix, count: usize, labels: &mut [usize]) -> bool {
    let mut distances = vec![0.0; count];
    let mut changed = false;
    for i in 0..points.len() {
        let mut smallest = 1e308;
        for k in 0..count {
            distances[k] = squared_distance(&points[i], &centres[k]);
            if distances[k] < smallest { smallest = distances[k]; }
        }
        let mut k = 0;
        while distances[k] > smallest * (1.0 + TIE_MARGIN) { k += 1; }
        if labels[i] != k {
            labels[i] = k;
            changed = true;
        }
    }
    changed
}

fn lloyd(points: &Matrix, centres: &mut Matrix, count: usize, labels: &mut [usize]) {
    let width = points[0].len();
    assign(points, centres, count, labels);
    for _ in 0..MAX_LLOYD_STEPS {
        let (mut sums, mut sizes) = (vec![vec![0.0; width]; count], vec![0; count]);
        for i in 0..points.len() {
            sizes[labels[i]] += 1;
            for d in 0..width { sums[labels[i]][d] += points[i][d]; }
        }
        for k in 0..count {
            if sizes[k] > 0 {
                for d in 0..width { centres[k][d] = sums[k][d] / sizes[k] as f64; }
            }
        }
        if !assign(points, centres, count, labels) { break; }
    }
}

fn principal_step(points: &Matrix, centre: &[f64]) -> Vec<f64> {
    let (n, width) = (points.len(), centre.len());
    let mut covariance = vec![vec![0.0; width]; width];
    for i in 0..n {
        for a in 0..width {
            for b in 0..width {
                covariance[a][b] += (points[i][a] - centre[a]) * (points[i][b] - centre[b]);
            }
        }
    }
    let mut largest: f64 = 0.0;
    for a in 0..width {
        for b in 0..width { covariance[a][b] /= n as f64; }
        largest = largest.max(covariance[a][a]);
    }
    let (mut vector, mut product) = (vec![0.0; width], vec![0.0; width]);
    if largest == 0.0 { return vector; }
    let mut start = 0;
    while covariance[start][start] < largest * (1.0 - TIE_MARGIN) { start += 1; }
    vector[start] = 1.0;
    let mut length = 0.0;
    for _ in 0..POWER_STEPS {
        for a in 0..width { product[a] = dot(&covariance[a], &vector); }
        length = dot(&product, &product).sqrt();
        if length == 0.0 { return vec![0.0; width]; }
        for a in 0..width { vector[a] = product[a] / length; }
    }
    for a in 0..width { vector[a] *= (2.0 * length / PI).sqrt(); }
    vector
}

fn log_phi(z: f64) -> f64 {
    let x = z.abs();
    let density = (-x * x / 2.0).exp() / (2.0 * PI).sqrt();
    let tail = if x < 3.0 {
        let (mut term, mut total) = (x, x);
        for k in 1..40 {
            term *= x * x / (2 * k + 1) as f64;
            total += term;
        }
        0.5 - density * total
    } else {
        let mut fraction = x;
        for k in (1..=40).rev() { fraction = x + k as f64 / fraction; }
        density / fraction
    };
    (if z < 0.0 { tail } else { 1.0 - tail }).max(1e-300).ln()
}

fn anderson_darling(values: &mut [f64]) -> f64 {
    let (count, n) = (values.len(), values.len() as f64);
    let (mut mean, mut variance, mut total) = (0.0, 0.0f64, 0.0);
    for i in 0..count { mean += values[i] / n; }
    for i in 0..count { variance += (values[i] - mean) * (values[i] - mean) / n; }
    values.sort_unstable_by(f64::total_cmp);
    for i in 0..count {
        let low = (values[i] - mean) / variance.sqrt();
        let high = (values[count - 1 - i] - mean) / variance.sqrt();
        total += (2 * i + 1) as f64 * (log_phi(low) + log_phi(-high));
    }
    (-n - total / n) * (1.0 + 4.0 / n - 25.0 / (n * n))
}

fn try_split(points: &Matrix, centre: &[f64], principal: bool, children: &mut Matrix) -> f64 {
    let (n, width) = (points.len(), centre.len());
    let mut step = if principal { principal_step(points, centre) } else { vec![0.0; width] };
    for d in 0..width {
        if !principal { step[d] = centre[d] / 100.0; }
        children[0][d] = centre[d] - step[d];
        children[1][d] = centre[d] + step[d];
    }
    let mut labels = vec![0; n];
    lloyd(points, children, 2, &mut labels);
    let mut seconds = 0;
    for i in 0..n { seconds += labels[i]; }
    if seconds == 0 || seconds == n { return 0.0; }
    let length = squared_distance(&children[0], &children[1]).sqrt();
    let mut projections = vec![0.0; n];
    for i in 0..n {
        for d in 0..width {
            projections[i] += (points[i][d] - centre[d]) * ((children[0][d] - children[1][d]) / length);
        }
    }
    anderson_darling(&mut projections)
}

fn drop_empty_clusters(centres: &mut Matrix, count: usize, labels: &mut [usize], sizes: &mut [usize]) -> usize {
    let mut numbers = vec![0; count];
    sizes.fill(0);
    for i in 0..labels.len() { sizes[labels[i]] += 1; }
    let mut kept = 0;
    for k in 0..count {
        if sizes[k] > 0 {
            centres[kept] = centres[k].clone();
            (sizes[kept], numbers[k]) = (sizes[k], kept);
            kept += 1;
        }
    }
    for i in 0..labels.len() { labels[i] = numbers[labels[i]]; }
    kept
}

fn members_of(points: &Matrix, labels: &[usize], k: usize) -> Matrix {
    let mut members = Vec::new();
    for i in 0..points.len() {
        if labels[i] == k { members.push(points[i].clone()); }
    }
    members
}

pub fn cluster(points: &Matrix, max_clusters: usize, critical_value: f64, principal: bool) -> Vec<usize> {
    let width = points[0].len();
    let (mut centres, mut children) = (vec![vec![0.0; width]; max_clusters], vec![vec![]; 2 * max_clusters]);
    let (mut labels, mut sizes) = (vec![0; points.len()], vec![0; max_clusters]);
    let (mut count, mut previous) = (1, 0);
    loop {
        lloyd(points, &mut centres, count, &mut labels);
        count = drop_empty_clusters(&mut centres, count, &mut labels, &mut sizes);
        if count >= max_clusters || count <= previous { return labels; }
        previous = count;
        let mut scores = vec![0.0; count];
        for k in 0..count {
            if sizes[k] >= MIN_POINTS_TO_SPLIT {
                let (members, mut pair) = (members_of(points, &labels, k), vec![vec![0.0; width]; 2]);
                let statistic = try_split(&members, &centres[k], principal, &mut pair);
                if statistic > critical_value {
                    scores[k] = (statistic * 1e6).round();
                    children[2 * k] = pair[0].clone();
                    children[2 * k + 1] = pair[1].clone();
                }
            }
        }
        for k in 0..previous {
            let mut ahead = 0;
            for j in 0..previous {
                if scores[j] > scores[k] || (scores[j] == scores[k] && j < k) { ahead += 1; }
            }
            if scores[k] > 0.0 && ahead < max_clusters - previous {
                centres[k] = children[2 * k].clone();
                centres[count] = children[2 * k + 1].clone();
                count += 1;
            }
        }
        if count == previous { return labels; }
    }
}

fn kernel_value(kernel: Kernel, a: &[f64], b: &[f64]) -> f64 {
    let (kind, gamma, coef0, degree) = kernel;
    match kind {
        Kind::Rbf => (-gamma * squared_distance(a, b)).exp(),
        Kind::Polynomial => (gamma * dot(a, b) + coef0).powi(degree),
        Kind::Sigmoid => (gamma * dot(a, b) + coef0).tanh(),
        Kind::Linear => dot(a, b),
    }
}

pub fn predict(
    points: &Matrix, kernel: Kernel, vectors: &Matrix, coefficients: &Matrix, starts: &[usize], rho: &[f64],
) -> Vec<usize> {
    let classes = starts.len() - 1;
    let (mut values, mut winners) = (vec![0.0; vectors.len()], vec![0; points.len()]);
    for i in 0..points.len() {
        for v in 0..vectors.len() { values[v] = kernel_value(kernel, &points[i], &vectors[v]); }
        let mut votes = vec![0; classes];
        let mut pair = 0;
        for a in 0..classes {
            for b in a + 1..classes {
                let mut total = 0.0;
                for v in starts[a]..starts[a + 1] { total += coefficients[v][b - 1] * values[v]; }
                for v in starts[b]..starts[b + 1] { total += coefficients[v][a] * values[v]; }
                votes[if total - rho[pair] > 0.0 { a } else { b }] += 1;
                pair += 1;
            }
        }
        for a in 0..classes {
            if votes[a] > votes[winners[i]] { winners[i] = a; }
        }
    }
    winners
}
