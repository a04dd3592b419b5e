// Rows of numbers, and the two sums that the algorithms spend their time in.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <fstream>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

struct Matrix {
    std::size_t rows = 0, width = 0;
    std::vector<double> values;

    Matrix() = default;
    Matrix(std::size_t rows, std::size_t width) : rows(rows), width(width), values(rows * width) {}

    double* operator[](std::size_t row) { return values.data() + row * width; }
    const double* operator[](std::size_t row) const { return values.data() + row * width; }

    void append(const double* row) {
        values.insert(values.end(), row, row + width);
        ++rows;
    }
};

inline std::ifstream open_file(const std::string& path) {
    std::ifstream file(path);
    if (!file) throw std::runtime_error("cannot read " + path);
    return file;
}

inline Matrix read_rows(const std::string& path) {
    Matrix matrix;
    std::ifstream file = open_file(path);
    for (std::string line; std::getline(file, line);) {
        std::istringstream numbers(line);
        for (double value; numbers >> value;) matrix.values.push_back(value);
        if (++matrix.rows == 1) matrix.width = matrix.values.size();
        if (matrix.values.size() != matrix.rows * matrix.width)
            throw std::runtime_error("the input's rows differ in length");
    }
    if (matrix.values.empty()) throw std::runtime_error("the input is empty");
    return matrix;
}

// A few rows side by side. The compiler may not reorder a sum, so it vectorises across rows.
constexpr std::size_t BLOCK = 32;
using Lanes = std::array<double, BLOCK>;

class Blocks {
public:
    explicit Blocks(const Matrix& matrix)
        : rows(matrix.rows), width(matrix.width), columns(count() * width, Lanes{}) {
        for (std::size_t row = 0; row < rows; ++row)
            for (std::size_t k = 0; k < width; ++k)
                columns[row / BLOCK * width + k][row % BLOCK] = matrix[row][k];
    }

    std::size_t count() const { return (rows + BLOCK - 1) / BLOCK; }
    std::size_t rows_in(std::size_t block) const { return std::min(BLOCK, rows - block * BLOCK); }

    Lanes squared_distances(std::size_t block, const double* other) const {
        return sum(block, other, [](double a, double b) { return (a - b) * (a - b); });
    }

    Lanes products(std::size_t block, const double* other) const {
        return sum(block, other, [](double a, double b) { return a * b; });
    }

private:
    template <class Term>
    Lanes sum(std::size_t block, const double* other, Term term) const {
        Lanes total{};
        for (std::size_t k = 0; k < width; ++k) {
            const Lanes& column = columns[block * width + k];
            for (std::size_t lane = 0; lane < BLOCK; ++lane) total[lane] += term(column[lane], other[k]);
        }
        return total;
    }

    std::size_t rows, width;
    std::vector<Lanes> columns;
};
