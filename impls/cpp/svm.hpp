// Prediction with a libsvm text model.
#pragma once

#include <cmath>
#include <iterator>

#include "matrix.hpp"

namespace svm {

struct Model {
    std::string kernel;
    double gamma = 0, coef0 = 0, degree = 3;
    std::vector<double> rho;
    std::vector<long> labels, vectors_per_class;
    Matrix coefficients, vectors;  // A row of each per support vector.
};

template <class Value>
std::vector<Value> read_all(std::istream& words) {
    return {std::istream_iterator<Value>(words), {}};
}

inline Model read_model(const std::string& path, std::size_t width) {
    Model model;
    std::ifstream file = open_file(path);
    std::string line, keyword;
    while (std::getline(file, line)) {
        std::istringstream words(line);
        if (words >> keyword && keyword == "SV") break;
        if (keyword == "kernel_type") words >> model.kernel;
        if (keyword == "gamma") words >> model.gamma;
        if (keyword == "coef0") words >> model.coef0;
        if (keyword == "degree") words >> model.degree;
        if (keyword == "rho") model.rho = read_all<double>(words);
        if (keyword == "label") model.labels = read_all<long>(words);
        if (keyword == "nr_sv") model.vectors_per_class = read_all<long>(words);
    }
    if (model.labels.size() < 2) throw std::runtime_error("the model has no classes");
    model.coefficients = Matrix(0, model.labels.size() - 1);
    model.vectors = Matrix(0, width);
    while (std::getline(file, line)) {
        std::istringstream words(line);
        std::vector<double> weights(model.coefficients.width), vector(width);
        for (double& weight : weights) words >> weight;
        char colon;
        for (std::size_t index; words >> index >> colon;) words >> vector.at(index - 1);
        model.coefficients.append(weights.data());
        model.vectors.append(vector.data());
    }
    return model;
}

inline Lanes kernel_values(const Model& model, const Blocks& points, std::size_t block,
                           const double* vector) {
    const bool rbf = model.kernel == "rbf";
    Lanes values = rbf ? points.squared_distances(block, vector) : points.products(block, vector);
    if (rbf) for (double& value : values) value = std::exp(-model.gamma * value);
    else if (model.kernel == "polynomial")
        for (double& value : values) value = std::pow(model.gamma * value + model.coef0, model.degree);
    else if (model.kernel == "sigmoid")
        for (double& value : values) value = std::tanh(model.gamma * value + model.coef0);
    return values;
}

inline std::vector<long> predict(const Model& model, const Matrix& rows) {
    const Blocks points(rows);
    const std::size_t classes = model.labels.size();
    std::vector<long> labels;
    for (std::size_t block = 0; block < points.count(); ++block) {
        // sums[a * classes + b], for a < b. Vectors come by class, which is libsvm's order.
        std::vector<Lanes> sums(classes * classes, Lanes{});
        for (std::size_t owner = 0, v = 0; owner < classes; ++owner)
            for (long i = 0; i < model.vectors_per_class[owner]; ++i, ++v) {
                const Lanes values = kernel_values(model, points, block, model.vectors[v]);
                for (std::size_t k = 0; k + 1 < classes; ++k) {
                    Lanes& sum = sums[k < owner ? k * classes + owner : owner * classes + k + 1];
                    const double weight = model.coefficients[v][k];
                    for (std::size_t lane = 0; lane < BLOCK; ++lane) sum[lane] += weight * values[lane];
                }
            }
        for (std::size_t lane = 0; lane < points.rows_in(block); ++lane) {
            std::vector<int> votes(classes);
            for (std::size_t a = 0, pair = 0; a < classes; ++a)
                for (std::size_t b = a + 1; b < classes; ++b, ++pair)
                    ++votes[sums[a * classes + b][lane] - model.rho[pair] > 0 ? a : b];
            // max_element takes the first of equals.
            labels.push_back(model.labels[std::max_element(votes.begin(), votes.end()) - votes.begin()]);
        }
    }
    return labels;
}

}  // namespace svm
