// G-means, as docs/algorithms.md defines it.
#pragma once

#include <cmath>
#include <numeric>
#include <optional>

#include "matrix.hpp"

namespace gmeans {

constexpr double TIE_MARGIN = 1e-10, PI = 3.141592653589793;
constexpr int MAX_LLOYD_STEPS = 100, POWER_STEPS = 16;
constexpr std::size_t MIN_POINTS_TO_SPLIT = 8;

using Labels = std::vector<long>;
using Vector = std::vector<double>;

struct Settings {
    std::size_t max_clusters = 50;
    double critical_value = 1.8692;
    std::string split = "principal";
};

inline Settings read_settings(const std::string& path) {
    Settings settings;
    std::ifstream file = open_file(path);
    for (std::string name, value; file >> name >> value;) {
        if (name == "max_clusters") settings.max_clusters = std::stoul(value);
        if (name == "critical_value") settings.critical_value = std::stod(value);
        if (name == "split") settings.split = value;
    }
    return settings;
}

// Carries its rounding errors along, so points can come and go without the mean drifting.
struct ExactSum {
    double high = 0, low = 0;

    void add(double value) {
        const double sum = high + value, part = sum - high;
        low += (high - (sum - part)) + (value - part);
        high = sum;
    }
    double value() const { return high + low; }
};

// Ties go to the first centre.
inline Lanes nearest(const std::vector<Lanes>& distances, std::size_t first, std::size_t count) {
    Lanes limit = distances[first], labels{};
    for (std::size_t j = 1; j < count; ++j)
        for (std::size_t lane = 0; lane < BLOCK; ++lane)
            limit[lane] = std::min(limit[lane], distances[first + j][lane]);
    for (double& value : limit) value *= 1 + TIE_MARGIN;
    for (std::size_t j = count; j-- > 0;)
        for (std::size_t lane = 0; lane < BLOCK; ++lane)
            labels[lane] = distances[first + j][lane] <= limit[lane] ? double(j) : labels[lane];
    return labels;
}

// Distances are kept between steps, since late in a run few centres move.
inline Labels lloyd(const Matrix& points, const Blocks& blocks, Matrix& centres) {
    const std::size_t count = centres.rows, width = centres.width;
    Labels labels(points.rows, -1), sizes(count);
    std::vector<ExactSum> sums(count * width);
    std::vector<Lanes> distances(blocks.count() * count);
    std::vector<char> moved(count, true);
    for (int step = 0;; ++step) {
        std::vector<char> changed(count, false);
        const auto tally = [&](std::size_t row, long label, int sign) {
            for (std::size_t k = 0; k < width; ++k) sums[label * width + k].add(sign * points[row][k]);
            sizes[label] += sign;
            changed[label] = true;
        };
        for (std::size_t block = 0; block < blocks.count(); ++block) {
            for (std::size_t j = 0; j < count; ++j)
                if (moved[j]) distances[block * count + j] = blocks.squared_distances(block, centres[j]);
            const Lanes found = nearest(distances, block * count, count);
            for (std::size_t lane = 0; lane < blocks.rows_in(block); ++lane) {
                const std::size_t row = block * BLOCK + lane;
                const long label = long(found[lane]);
                if (label == labels[row]) continue;
                if (labels[row] >= 0) tally(row, labels[row], -1);
                tally(row, labels[row] = label, 1);
            }
        }
        const bool settled = std::count(changed.begin(), changed.end(), true) == 0;
        if (settled || step == MAX_LLOYD_STEPS) return labels;
        for (std::size_t j = 0; j < count; ++j)
            for (std::size_t k = 0; changed[j] && sizes[j] && k < width; ++k)
                centres[j][k] = sums[j * width + k].value() / sizes[j];
        moved = changed;
    }
}

inline Vector principal_step(const Matrix& points, const double* centre) {
    const std::size_t width = points.width;
    Matrix covariance(width, width);
    Vector gap(width), vector(width), next(width);
    for (std::size_t row = 0; row < points.rows; ++row) {
        for (std::size_t k = 0; k < width; ++k) gap[k] = points[row][k] - centre[k];
        for (std::size_t a = 0; a < width; ++a)
            for (std::size_t b = 0; b < width; ++b) covariance[a][b] += gap[a] * gap[b];
    }
    double largest = 0, length = 0;
    for (std::size_t k = 0; k < width; ++k) largest = std::max(largest, covariance[k][k]);
    if (largest == 0) return vector;
    std::size_t start = 0;
    while (covariance[start][start] < largest * (1 - TIE_MARGIN)) ++start;
    vector[start] = 1;
    for (int step = 0; step < POWER_STEPS; ++step) {
        for (std::size_t k = 0; k < width; ++k)
            next[k] = std::inner_product(vector.begin(), vector.end(), covariance[k], 0.0) / largest;
        length = std::sqrt(std::inner_product(next.begin(), next.end(), next.begin(), 0.0));
        for (std::size_t k = 0; k < width; ++k) vector[k] = next[k] / length;
    }
    for (double& value : vector) value *= std::sqrt(2 * length * largest / points.rows / PI);
    return vector;
}

inline double anderson_darling(Vector values) {
    const double n = double(values.size());
    const double mean = std::accumulate(values.begin(), values.end(), 0.0) / n;
    double squares = 0, total = 0;
    for (double& value : values) value -= mean, squares += value * value;
    std::sort(values.begin(), values.end());
    const double scale = 1 / std::sqrt(2 * squares / n);
    for (std::size_t i = 0; i < values.size(); ++i) {
        const double tail = std::erfc(std::abs(values[i]) * scale) / 2;
        const double small = std::log(std::max(tail, 1e-300)), large = std::log1p(-tail);
        const double rank = 2.0 * i + 1;
        total += values[i] < 0 ? rank * small + (2 * n - rank) * large
                               : rank * large + (2 * n - rank) * small;
    }
    return (-n - total / n) * (1 + 4 / n - 25 / (n * n));
}

struct Split {
    std::size_t cluster;
    double statistic;
    Matrix children;
};

inline std::optional<Split> try_split(const Matrix& points, const Matrix& centres,
                                      std::size_t cluster, const Settings& settings) {
    const std::size_t width = points.width;
    const double* centre = centres[cluster];
    Vector step(centre, centre + width);
    if (settings.split == "principal") step = principal_step(points, centre);
    else for (double& value : step) value /= 100;
    Matrix children(2, width);
    for (std::size_t k = 0; k < width; ++k) {
        children[0][k] = centre[k] - step[k];
        children[1][k] = centre[k] + step[k];
    }
    const Labels labels = lloyd(points, Blocks(points), children);
    if (std::size_t(std::count(labels.begin(), labels.end(), labels[0])) == labels.size()) return {};
    Vector projections(points.rows);
    for (std::size_t row = 0; row < points.rows; ++row)
        for (std::size_t k = 0; k < width; ++k)
            projections[row] += (points[row][k] - centre[k]) * (children[0][k] - children[1][k]);
    const double statistic = anderson_darling(std::move(projections));
    if (statistic <= settings.critical_value) return {};
    return Split{cluster, std::round(statistic * 1e6), std::move(children)};
}

// Each cluster's points. Empty clusters leave `centres`, and `labels` follow.
inline std::vector<Matrix> gather(const Matrix& points, Matrix& centres, Labels& labels) {
    Labels sizes(centres.rows), numbers(centres.rows);
    for (long label : labels) ++sizes[label];
    Matrix kept(0, centres.width);
    for (std::size_t j = 0; j < centres.rows; ++j) {
        numbers[j] = long(kept.rows);
        if (sizes[j]) kept.append(centres[j]);
    }
    centres = std::move(kept);
    std::vector<Matrix> clusters(centres.rows, Matrix(0, points.width));
    for (std::size_t row = 0; row < points.rows; ++row)
        clusters[labels[row] = numbers[labels[row]]].append(points[row]);
    return clusters;
}

inline Labels cluster(const Matrix& points, const Settings& settings) {
    const Blocks blocks(points);
    Matrix centres(0, points.width);
    centres.append(points[0]);  // Lloyd moves a lone centre to the mean.
    for (std::size_t previous = 0;;) {
        Labels labels = lloyd(points, blocks, centres);
        const std::vector<Matrix> clusters = gather(points, centres, labels);
        if (centres.rows >= settings.max_clusters || centres.rows <= previous) return labels;
        previous = centres.rows;

        std::vector<Split> splits;
        for (std::size_t j = 0; j < clusters.size(); ++j)
            if (clusters[j].rows >= MIN_POINTS_TO_SPLIT)
                if (auto split = try_split(clusters[j], centres, j, settings))
                    splits.push_back(std::move(*split));
        if (splits.empty()) return labels;
        std::stable_sort(splits.begin(), splits.end(),
                         [](const Split& a, const Split& b) { return a.statistic > b.statistic; });
        splits.resize(std::min(splits.size(), settings.max_clusters - centres.rows));
        std::sort(splits.begin(), splits.end(),
                  [](const Split& a, const Split& b) { return a.cluster < b.cluster; });
        for (const Split& split : splits) {
            std::copy_n(split.children[0], centres.width, centres[split.cluster]);
            centres.append(split.children[1]);
        }
    }
}

}  // namespace gmeans
