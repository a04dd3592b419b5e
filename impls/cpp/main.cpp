// G-means, SVM prediction, kNN and eNN in standard C++17, serving the protocol of docs/contenders.md.
#include <chrono>
#include <functional>
#include <iostream>

#include "gmeans.hpp"
#include "neighbours.hpp"
#include "svm.hpp"

using Job = std::function<std::vector<long>()>;

static Job load(const std::string& stage, const std::string& input, const std::string& model) {
    const Matrix points = read_rows(input);
    if (stage == "cluster")
        return [=, settings = gmeans::read_settings(model)] { return gmeans::cluster(points, settings); };
    if (stage == "classify")
        return [=, loaded = svm::read_model(model, points.width)] { return svm::predict(loaded, points); };
    if (stage == "knn" || stage == "enn") {
        const auto classify = stage == "knn" ? neighbours::knn : neighbours::enn;
        return [=, examples = neighbours::read_examples(model, points.width)] { return classify(examples, points); };
    }
    throw std::runtime_error("unknown stage " + stage);
}

int main() {
    Job job;
    std::vector<long> answer;
    std::cout.precision(9);
    for (std::string line; std::getline(std::cin, line);) {
        std::vector<std::string> request;
        std::istringstream fields(line);
        for (std::string field; std::getline(fields, field, '\t');) request.push_back(field);
        try {
            if (request.at(0) == "load") {
                job = load(request.at(1), request.at(2), request.at(3));
                std::cout << "ok";
            } else if (request.at(0) == "time") {
                const long calls = std::stol(request.at(1));
                const auto start = std::chrono::steady_clock::now();
                for (long call = 0; call < calls; ++call) answer = job();
                std::cout << std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
            } else if (request.at(0) == "write") {
                std::ofstream output(request.at(1));
                for (long label : answer) output << label << '\n';
                if (!output.flush()) throw std::runtime_error("cannot write " + request.at(1));
                std::cout << "ok";
            } else {
                throw std::runtime_error("unknown request " + request.at(0));
            }
        } catch (const std::exception& error) {
            std::cout << "error: " << error.what();
        }
        std::cout << std::endl;
    }
}
