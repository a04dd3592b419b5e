// loops.py in C++.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

using Floats = std::vector<double>;
using Integers = std::vector<int>;
using Matrix = std::vector<Floats>;

constexpr double TIE_MARGIN = 1e-10;
constexpr int MAX_LLOYD_STEPS = 100, MIN_POINTS_TO_SPLIT = 8, POWER_STEPS = 16;
enum { LINEAR, POLYNOMIAL, RBF, SIGMOID };
struct Kernel { int kind = LINEAR; double gamma = 0, coef0 = 0; int degree = 0; };

inline double squared_distance(const Floats& a, const Floats& b) {
    double total = 0;
    for (size_t d = 0; d < a.size(); ++d) {
        const double gap = a[d] - b[d];
        total += gap * gap;
    }
    return total;
}

inline double dot(const Floats& a, const Floats& b) {
    double total = 0;
    for (size_t d = 0; d < a.size(); ++d) total += a[d] * b[d];
    return total;
}

inline bool assign(const Matrix& points, const Matrix& centres, int count, Integers& labels) {
    Floats distances(count);
    bool changed = false;
    for (size_t i = 0; i < points.size(); ++i) {
        double smallest = 1e308;
        for (int k = 0; k < count; ++k) {
            distances[k] = squared_distance(points[i], centres[k]);
            if (distances[k] < smallest) smallest = distances[k];
        }
        int k = 0;
        while (distances[k] > smallest * (1 + TIE_MARGIN)) ++k;
        if (labels[i] != k) {
            labels[i] = k;
            changed = true;
        }
    }
    return changed;
}

inline void lloyd(const Matrix& points, Matrix& centres, int count, Integers& labels) {
    const int width = points[0].size();
    assign(points, centres, count, labels);
    for (int step = 0; step < MAX_LLOYD_STEPS; ++step) {
        Matrix sums(count, Floats(width));
        Integers sizes(count);
        for (size_t i = 0; i < points.size(); ++i) {
            ++sizes[labels[i]];
            for (int d = 0; d < width; ++d) sums[labels[i]][d] += points[i][d];
        }
        for (int k = 0; k < count; ++k)
            if (sizes[k] > 0)
                for (int d = 0; d < width; ++d) centres[k][d] = sums[k][d] / sizes[k];
        if (!assign(points, centres, count, labels)) break;
    }
}

inline Floats principal_step(const Matrix& points, const Floats& centre) {
    const int n = points.size(), width = centre.size();
    Matrix covariance(width, Floats(width));
    for (int i = 0; i < n; ++i)
        for (int a = 0; a < width; ++a)
            for (int b = 0; b < width; ++b)
                covariance[a][b] += (points[i][a] - centre[a]) * (points[i][b] - centre[b]);
    double largest = 0;
    for (int a = 0; a < width; ++a) {
        for (int b = 0; b < width; ++b) covariance[a][b] /= n;
        largest = std::max(largest, covariance[a][a]);
    }
    Floats vector(width), product(width);
    if (largest == 0) return vector;
    int start = 0;
    while (covariance[start][start] < largest * (1 - TIE_MARGIN)) ++start;
    vector[start] = 1;
    double length = 0;
    for (int step = 0; step < POWER_STEPS; ++step) {
        for (int a = 0; a < width; ++a) product[a] = dot(covariance[a], vector);
        length = std::sqrt(dot(product, product));
        if (length == 0) return Floats(width);
        for (int a = 0; a < width; ++a) vector[a] = product[a] / length;
    }
    for (int a = 0; a < width; ++a) vector[a] *= std::sqrt(2 * length / M_PI);
    return vector;
}

inline double log_phi(double z) {
    const double x = std::abs(z), density = std::exp(-x * x / 2) / std::sqrt(2 * M_PI);
    double tail;
    if (x < 3) {
        double term = x, total = x;
        for (int k = 1; k < 40; ++k) {
            term *= x * x / (2 * k + 1);
            total += term;
        }
        tail = 0.5 - density * total;
    } else {
        double fraction = x;
        for (int k = 40; k > 0; --k) fraction = x + k / fraction;
        tail = density / fraction;
    }
    return std::log(std::max(z < 0 ? tail : 1 - tail, 1e-300));
}

inline double anderson_darling(Floats& values) {
    const int n = values.size();
    double mean = 0, variance = 0, total = 0;
    for (int i = 0; i < n; ++i) mean += values[i] / n;
    for (int i = 0; i < n; ++i) variance += (values[i] - mean) * (values[i] - mean) / n;
    std::sort(values.begin(), values.end());
    for (int i = 0; i < n; ++i) {
        const double low = (values[i] - mean) / std::sqrt(variance);
        const double high = (values[n - 1 - i] - mean) / std::sqrt(variance);
        total += (2 * i + 1) * (log_phi(low) + log_phi(-high));
    }
    return (-n - total / n) * (1 + 4.0 / n - 25.0 / n / n);
}

inline double try_split(const Matrix& points, const Floats& centre, bool principal, Matrix& children) {
    const int n = points.size(), width = centre.size();
    Floats step = principal ? principal_step(points, centre) : Floats(width);
    for (int d = 0; d < width; ++d) {
        if (!principal) step[d] = centre[d] / 100;
        children[0][d] = centre[d] - step[d];
        children[1][d] = centre[d] + step[d];
    }
    Integers labels(n);
    lloyd(points, children, 2, labels);
    int seconds = 0;
    for (int i = 0; i < n; ++i) seconds += labels[i];
    if (seconds == 0 || seconds == n) return 0;
    const double length = std::sqrt(squared_distance(children[0], children[1]));
    Floats projections(n);
    for (int i = 0; i < n; ++i)
        for (int d = 0; d < width; ++d)
            projections[i] += (points[i][d] - centre[d]) * ((children[0][d] - children[1][d]) / length);
    return anderson_darling(projections);
}

inline int drop_empty_clusters(Matrix& centres, int count, Integers& labels, Integers& sizes) {
    Integers numbers(count);
    for (int k = 0; k < count; ++k) sizes[k] = 0;
    for (size_t i = 0; i < labels.size(); ++i) ++sizes[labels[i]];
    int kept = 0;
    for (int k = 0; k < count; ++k)
        if (sizes[k] > 0) {
            centres[kept] = centres[k];
            sizes[kept] = sizes[k];
            numbers[k] = kept++;
        }
    for (size_t i = 0; i < labels.size(); ++i) labels[i] = numbers[labels[i]];
    return kept;
}

inline Matrix members_of(const Matrix& points, const Integers& labels, int k) {
    Matrix members;
    for (size_t i = 0; i < points.size(); ++i)
        if (labels[i] == k) members.push_back(points[i]);
    return members;
}

inline Integers cluster(const Matrix& points, int max_clusters, double critical_value, bool principal) {
    const int width = points[0].size();
    Matrix centres(max_clusters, Floats(width)), children(2 * max_clusters);
    Integers labels(points.size()), sizes(max_clusters);
    int count = 1, previous = 0;
    while (true) {
        lloyd(points, centres, count, labels);
        count = drop_empty_clusters(centres, count, labels, sizes);
        if (count >= max_clusters || count <= previous) return labels;
        previous = count;
        Floats scores(count);
        for (int k = 0; k < count; ++k)
            if (sizes[k] >= MIN_POINTS_TO_SPLIT) {
                Matrix members = members_of(points, labels, k), pair(2, Floats(width));
                const double statistic = try_split(members, centres[k], principal, pair);
                if (statistic > critical_value) {
                    scores[k] = std::rint(statistic * 1e6);
                    children[2 * k] = pair[0];
                    children[2 * k + 1] = pair[1];
                }
            }
        for (int k = 0; k < previous; ++k) {
            int ahead = 0;
            for (int j = 0; j < previous; ++j)
                if (scores[j] > scores[k] || (scores[j] == scores[k] && j < k)) ++ahead;
            if (scores[k] > 0 && ahead < max_clusters - previous) {
                centres[k] = children[2 * k];
                centres[count++] = children[2 * k + 1];
            }
        }
        if (count == previous) return labels;
    }
}

inline double kernel_value(const Kernel& kernel, const Floats& a, const Floats& b) {
    const auto [kind, gamma, coef0, degree] = kernel;
    if (kind == RBF) return std::exp(-gamma * squared_distance(a, b));
    if (kind == POLYNOMIAL) return std::pow(gamma * dot(a, b) + coef0, degree);
    if (kind == SIGMOID) return std::tanh(gamma * dot(a, b) + coef0);
    return dot(a, b);
}

inline Integers predict(const Matrix& points, const Kernel& kernel, const Matrix& vectors,
                        const Matrix& coefficients, const Integers& starts, const Floats& rho) {
    const int classes = starts.size() - 1;
    Floats values(vectors.size());
    Integers winners(points.size());
    for (size_t i = 0; i < points.size(); ++i) {
        for (size_t v = 0; v < vectors.size(); ++v) values[v] = kernel_value(kernel, points[i], vectors[v]);
        Integers votes(classes);
        int pair = 0;
        for (int a = 0; a < classes; ++a)
            for (int b = a + 1; b < classes; ++b) {
                double total = 0;
                for (int v = starts[a]; v < starts[a + 1]; ++v) total += coefficients[v][b - 1] * values[v];
                for (int v = starts[b]; v < starts[b + 1]; ++v) total += coefficients[v][a] * values[v];
                ++votes[total - rho[pair] > 0 ? a : b];
                ++pair;
            }
        for (int a = 0; a < classes; ++a)
            if (votes[a] > votes[winners[i]]) winners[i] = a;
    }
    return winners;
}
