// Serves loops.hpp by the protocol of docs/contenders.md.
#include <chrono>
#include <fstream>
#include <functional>
#include <iostream>
#include <map>
#include <sstream>
#include <string>

#include "loops.hpp"

using Words = std::vector<std::string>;

static Words split(const std::string& line, char separator) {
    Words words;
    std::istringstream stream(line);
    for (std::string word; std::getline(stream, word, separator);) words.push_back(word);
    return words;
}

static Floats numbers(const Words& words, size_t from = 0) {
    Floats values;
    for (size_t at = from; at < words.size(); ++at) values.push_back(std::strtod(words[at].c_str(), nullptr));
    return values;
}

// Returns the call, and fills in the label that each number in its result stands for.
static std::function<Integers()> load(const Words& request, Floats& labels) {
    std::ifstream input(request[2]), file(request[3]);
    std::string line;
    Matrix points, vectors, coefficients;
    while (std::getline(input, line)) points.push_back(numbers(split(line, ' ')));
    std::map<std::string, Words> model;
    while (std::getline(file, line) && line != "SV") model[split(line, ' ')[0]] = split(line, ' ');
    const auto setting = [&](const char* name) { return model.count(name) ? numbers(model[name], 1)[0] : 0; };
    labels = numbers(model["label"], 1);
    if (request[1] == "cluster")
        return [=, most = setting("max_clusters"), critical = setting("critical_value"),
                principal = model["split"][1] == "principal"] { return cluster(points, most, critical, principal); };
    while (std::getline(file, line)) {
        const Words words = split(line, ' ');
        coefficients.push_back(numbers({words.begin(), words.begin() + labels.size() - 1}));
        vectors.emplace_back(points[0].size());
        for (size_t at = labels.size() - 1; at < words.size(); ++at) {
            const Floats index_and_value = numbers(split(words[at], ':'));
            vectors.back().at(index_and_value[0] - 1) = index_and_value[1];
        }
    }
    const std::map<std::string, int> kinds{{"linear", LINEAR}, {"polynomial", POLYNOMIAL}, {"rbf", RBF}, {"sigmoid", SIGMOID}};
    const Kernel kernel{kinds.at(model["kernel_type"][1]), setting("gamma"), setting("coef0"), int(setting("degree"))};
    Integers starts{0};
    for (double count : numbers(model["nr_sv"], 1)) starts.push_back(starts.back() + count);
    return [=, rho = numbers(model["rho"], 1)] { return predict(points, kernel, vectors, coefficients, starts, rho); };
}

int main() {
    std::function<Integers()> call;
    Integers answer;
    Floats labels;
    std::cout.precision(9);
    for (std::string line; std::getline(std::cin, line);) {
        const Words request = split(line, '\t');
        if (request[0] == "time") {
            const auto start = std::chrono::steady_clock::now();
            for (long left = std::stol(request[1]); left > 0; --left) answer = call();
            std::cout << std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count() << std::endl;
            continue;
        }
        if (request[0] == "load") {
            call = load(request, labels);
        } else {
            std::ofstream output(request[1]);
            for (int number : answer) output << (labels.empty() ? number : long(labels[number])) << '\n';
        }
        std::cout << "ok" << std::endl;
    }
}
