"Prediction with a libsvm text model."
module SVM

const BLOCK_ROWS = 128  # So few rows stay in the first-level cache while every vector passes.

struct Model
    kernel::Symbol
    gamma::Float64
    coef0::Float64
    degree::Int
    rho::Vector{Float64}
    labels::Vector{Int}
    classes::Vector{Int}  # Each support vector's position in `labels`.
    coefficients::Matrix{Float64}  # A column for each support vector,
    vectors::Matrix{Float64}  # and likewise.
end

function read_model(path, width)
    lines = split.(eachline(path))
    header_end = findfirst(==(["SV"]), lines)
    header = Dict(first(words) => words[2:end] for words in lines[1:header_end-1])
    setting(type, name, default) = haskey(header, name) ? parse(type, only(header[name])) : default
    labels, rows = parse.(Int, header["label"]), lines[header_end+1:end]
    others = length(labels) - 1
    coefficients, vectors = zeros(others, length(rows)), zeros(width, length(rows))
    for (v, words) in enumerate(rows)
        coefficients[:, v] = parse.(Float64, words[1:others])
        for (index, value) in split.(words[others+1:end], ':')
            vectors[parse(Int, index), v] = parse(Float64, value)
        end
    end
    counts = parse.(Int, header["nr_sv"])
    return Model(
        Symbol(only(header["kernel_type"])),
        setting(Float64, "gamma", 0.0),
        setting(Float64, "coef0", 0.0),
        setting(Int, "degree", 3),
        parse.(Float64, header["rho"]),
        labels,
        [class for (class, count) in enumerate(counts) for _ in 1:count],
        coefficients,
        vectors,
    )
end

"Sum `term` over the columns for each row, in column order as libsvm does."
function row_sums!(term, sums, points, vector)
    fill!(sums, 0.0)
    @inbounds for k in axes(points, 2)
        coordinate = vector[k]
        @simd for i in axes(points, 1)
            sums[i] += term(points[i, k], coordinate)
        end
    end
end

function kernel_values!(values, model, points, vector)
    (; kernel, gamma, coef0, degree) = model
    if kernel == :rbf
        row_sums!((a, b) -> abs2(a - b), values, points, vector)
        @. values = exp(-gamma * values)
    else
        row_sums!(*, values, points, vector)
        kernel == :polynomial && @. values = (gamma * values + coef0)^degree
        kernel == :sigmoid && @. values = tanh(gamma * values + coef0)
    end
    return values
end

function predict_block(model, points)
    n, count = size(points, 1), length(model.labels)
    values = Vector{Float64}(undef, n)
    sums = zeros(n, count, count)  # For the classes a < b, at [:, a, b].
    for (v, class) in enumerate(model.classes)
        kernel_values!(values, model, points, view(model.vectors, :, v))
        for k in 1:count-1
            a, b = k < class ? (k, class) : (class, k + 1)
            @views sums[:, a, b] .+= model.coefficients[k, v] .* values
        end
    end
    votes, pair = zeros(Int, count, n), 0
    for a in 1:count, b in a+1:count
        pair += 1
        for i in 1:n
            votes[sums[i, a, b] - model.rho[pair] > 0 ? a : b, i] += 1
        end
    end
    return [model.labels[argmax(column)] for column in eachcol(votes)]  # The first of equals.
end

"Return each point's label."
function predict(model::Model, points)
    blocks = Iterators.partition(axes(points, 1), BLOCK_ROWS)
    return reduce(vcat, [predict_block(model, points[rows, :]) for rows in blocks])
end

end
