// kNN and the incremental eNN (Tang and He, 2015), by measuring every distance.
#pragma once

#include <limits>

#include "matrix.hpp"

namespace neighbours {

constexpr double SCORE_TIE = 1e-12;

struct Examples {
    std::size_t k = 0, class_count = 0;
    Matrix points;
    std::vector<std::size_t> classes;
};

inline Examples read_examples(const std::string& path, std::size_t width) {
    Examples examples;
    examples.points.width = width;
    std::ifstream file = open_file(path);
    std::string name;
    file >> name >> examples.k;
    std::vector<double> row(width);
    for (std::size_t label; file >> label;) {
        for (double& value : row) file >> value;
        examples.points.append(row.data());
        examples.classes.push_back(label);
        examples.class_count = std::max(examples.class_count, label + 1);
    }
    if (name != "k" || !file.eof() || examples.points.rows <= examples.k)
        throw std::runtime_error("cannot read k and more than k training rows");
    return examples;
}

// The k nearest training rows of one point at a time, nearest first.
class Search {
public:
    explicit Search(const Examples& examples)
        : distances(examples.points.rows), nearest(examples.k), blocks(examples.points) {}

    // `skipped` is the point's own row, if it is a training row.
    void find(const double* point, std::size_t skipped = -1) {
        for (std::size_t block = 0; block < blocks.count(); ++block)
            std::copy_n(blocks.squared_distances(block, point).begin(), blocks.rows_in(block),
                        distances.begin() + block * BLOCK);
        std::size_t found = 0;
        double limit = std::numeric_limits<double>::infinity();
        for (std::size_t row = 0; row < distances.size(); ++row) {
            // Only a strictly nearer row moves ahead, so the earlier of two equals stays first.
            if ((found == nearest.size() && distances[row] >= limit) || row == skipped) continue;
            std::size_t place = found < nearest.size() ? found++ : found - 1;
            for (; place > 0 && distances[row] < distances[nearest[place - 1]]; --place)
                nearest[place] = nearest[place - 1];
            nearest[place] = row;
            limit = distances[nearest[found - 1]];
        }
    }

    std::vector<double> distances;  // Squared, to every training row.
    std::vector<std::size_t> nearest;

private:
    Blocks blocks;
};

inline long first_best(const std::vector<double>& scores) {
    const double enough = *std::max_element(scores.begin(), scores.end()) - SCORE_TIE;
    return std::find_if(scores.begin(), scores.end(), [=](double s) { return s >= enough; }) - scores.begin();
}

inline std::vector<long> knn(const Examples& examples, const Matrix& queries) {
    Search search(examples);
    std::vector<long> labels(queries.rows);
    std::vector<double> votes(examples.class_count);
    for (std::size_t query = 0; query < queries.rows; ++query) {
        search.find(queries[query]);
        std::fill(votes.begin(), votes.end(), 0);
        for (std::size_t row : search.nearest) ++votes[examples.classes[row]];
        labels[query] = first_best(votes);
    }
    return labels;
}

inline std::vector<long> enn(const Examples& examples, const Matrix& queries) {
    const auto& classes = examples.classes;
    const std::size_t rows = classes.size(), count = examples.class_count;
    const double k = examples.k;
    Search search(examples);

    // Each class's size and its neighbours of the same class, and each row's k-th neighbour.
    std::vector<double> sizes(count), same_class(count), radii(rows);
    std::vector<char> last_is_same(rows);
    for (std::size_t row = 0; row < rows; ++row) {
        search.find(examples.points[row], row);
        ++sizes[classes[row]];
        for (std::size_t other : search.nearest) same_class[classes[row]] += classes[other] == classes[row];
        radii[row] = search.distances[search.nearest.back()];
        last_is_same[row] = classes[search.nearest.back()] == classes[row];
    }

    std::vector<long> labels(queries.rows);
    std::vector<double> gains(count), losses(count), scores(count);
    for (std::size_t query = 0; query < queries.rows; ++query) {
        search.find(queries[query]);
        std::fill(gains.begin(), gains.end(), 0);
        std::fill(losses.begin(), losses.end(), 0);
        for (std::size_t row : search.nearest) ++gains[classes[row]];
        for (std::size_t row = 0; row < rows; ++row)
            if (search.distances[row] < radii[row]) ++(last_is_same[row] ? losses : gains)[classes[row]];
        double all_losses = 0;
        for (std::size_t c = 0; c < count; ++c) all_losses += losses[c] /= sizes[c] * k;
        for (std::size_t c = 0; c < count; ++c)
            scores[c] = (gains[c] - same_class[c] / sizes[c]) / ((sizes[c] + 1) * k) - (all_losses - losses[c]);
        labels[query] = first_best(scores);
    }
    return labels;
}

}  // namespace neighbours
