"G-means, as docs/algorithms.md defines it."
module GMeans

using LinearAlgebra: diag, mul!, norm

const TIE_MARGIN = 1e-10
const MAX_LLOYD_STEPS = 100
const POWER_STEPS = 16
const MIN_POINTS_TO_SPLIT = 8
const PROBABILITY_FLOOR = 1e-300

struct Settings
    max_clusters::Int
    critical_value::Float64
    principal::Bool
end

function read_settings(path)
    given = Dict(Pair(split(line)...) for line in eachline(path))
    return Settings(
        parse(Int, given["max_clusters"]),
        parse(Float64, given["critical_value"]),
        given["split"] == "principal",
    )
end

"A sum that carries its rounding error, so that points come and go without the mean drifting."
struct CompensatedSum
    high::Float64
    low::Float64
end

function Base.:+(total::CompensatedSum, value::Float64)
    high = total.high + value
    part = high - total.high
    return CompensatedSum(high, total.low + ((total.high - (high - part)) + (value - part)))
end

Base.zero(::Type{CompensatedSum}) = CompensatedSum(0.0, 0.0)
Base.Float64(total::CompensatedSum) = total.high + total.low

function squared_distances!(distances, points, centre)
    fill!(distances, 0.0)
    @inbounds for k in axes(points, 2)
        coordinate = centre[k]
        @simd for i in axes(points, 1)
            distances[i] += abs2(points[i, k] - coordinate)
        end
    end
end

"Give each point the first centre that is within the tie margin of its nearest."
function assign!(labels, limits, distances)
    fill!(limits, Inf)
    @inbounds for j in axes(distances, 2)
        @simd for i in eachindex(limits)
            limits[i] = ifelse(distances[i, j] < limits[i], distances[i, j], limits[i])
        end
    end
    limits .*= 1 + TIE_MARGIN
    @inbounds for j in reverse(axes(distances, 2))
        @simd for i in eachindex(limits)
            labels[i] = ifelse(distances[i, j] <= limits[i], j, labels[i])
        end
    end
end

function tally!(sums, sizes, points, i, label, sign)
    @inbounds for k in axes(points, 2)
        sums[k, label] += sign * points[i, k]
    end
    sizes[label] += sign
end

"""
    lloyd!(centres, points)

Run Lloyd's algorithm from `centres`, a column for each, and return the points' labels. Distances
are kept between steps, because late in a run few centres move.
"""
function lloyd!(centres, points)
    n, count = size(points, 1), size(centres, 2)
    labels, nearest, sizes = zeros(Int, n), ones(Int, n), zeros(Int, count)
    distances, limits = Matrix{Float64}(undef, n, count), Vector{Float64}(undef, n)
    sums = zeros(CompensatedSum, size(centres))
    changed = fill(true, count)
    for step in 0:MAX_LLOYD_STEPS
        for j in 1:count
            changed[j] && @views squared_distances!(distances[:, j], points, centres[:, j])
        end
        assign!(nearest, limits, distances)
        fill!(changed, false)
        for i in 1:n
            old, new = labels[i], nearest[i]
            old == new && continue
            if old > 0
                tally!(sums, sizes, points, i, old, -1)
                changed[old] = true
            end
            tally!(sums, sizes, points, i, new, 1)
            changed[new], labels[i] = true, new
        end
        (step == MAX_LLOYD_STEPS || !any(changed)) && break
        for j in 1:count
            changed[j] && sizes[j] > 0 && @views centres[:, j] .= Float64.(sums[:, j]) ./ sizes[j]
        end
    end
    return labels
end

"Return m = v√(2λ/π), by power iteration on the covariance of the centred points."
function principal_step(gaps)
    scatter = gaps' * gaps
    variances = diag(scatter)
    largest = maximum(variances)
    direction = zero(variances)
    largest == 0 && return direction
    scatter ./= largest  # Otherwise squares of very small or large values would leave the range.
    direction[findfirst(>=(largest * (1 - TIE_MARGIN)), variances)] = 1
    product, eigenvalue = similar(direction), 0.0
    for _ in 1:POWER_STEPS
        eigenvalue = norm(mul!(product, scatter, direction))
        direction .= product ./ eigenvalue
    end
    return direction * sqrt(2 * eigenvalue * largest / size(gaps, 1) / π)
end

# erfc is in SpecialFunctions.jl, which makes this same call to the libm that Julia ships with.
erfc(x::Float64) = ccall((:erfc, Base.Math.libm), Float64, (Float64,), x)

"Return the corrected Anderson-Darling statistic A*² of the values, which are overwritten."
function anderson_darling!(values)
    n = length(values)
    values .-= sum(values) / n
    sort!(values)
    scale = 1 / sqrt(2 * sum(abs2, values) / n)
    total = 0.0
    for (i, value) in enumerate(values)
        tail = erfc(abs(value) * scale) / 2
        small, large = log(max(tail, PROBABILITY_FLOOR)), log1p(-tail)
        below, above = value < 0 ? (small, large) : (large, small)
        total += (2i - 1) * below + (2n + 1 - 2i) * above
    end
    return (-n - total / n) * (1 + 4 / n - 25 / n^2)
end

struct Split
    cluster::Int
    statistic::Float64
    children::Matrix{Float64}
end

"Return the cluster's split if its points fail the test of normality, and otherwise `nothing`."
function try_split(points, centre, number, settings)
    gaps = points .- centre'
    step = settings.principal ? principal_step(gaps) : centre / 100
    children = [centre - step centre + step]
    allequal(lloyd!(children, points)) && return nothing
    statistic = anderson_darling!(gaps * (children[:, 1] - children[:, 2]))
    return statistic > settings.critical_value ? Split(number, statistic, children) : nothing
end

"Return each point's cluster."
function cluster(points, settings::Settings)
    centres = permutedims(points[1:1, :])  # Lloyd's algorithm moves a lone centre to the mean.
    previous_count = 0
    while true
        labels = lloyd!(centres, points)
        members = [Int[] for _ in axes(centres, 2)]
        for (i, label) in enumerate(labels)
            push!(members[label], i)
        end
        centres = centres[:, .!isempty.(members)]
        count = length(filter!(!isempty, members))
        (count >= settings.max_clusters || count <= previous_count) && return labels
        previous_count = count

        splits = Split[]
        for (j, rows) in enumerate(members)
            length(rows) >= MIN_POINTS_TO_SPLIT || continue
            found = try_split(points[rows, :], centres[:, j], j, settings)
            isnothing(found) || push!(splits, found)
        end
        isempty(splits) && return labels
        sort!(splits; by=found -> (-round(found.statistic; digits=6), found.cluster))
        chosen = sort!(first(splits, settings.max_clusters - count); by=found -> found.cluster)
        for found in chosen
            centres[:, found.cluster] = found.children[:, 1]
        end
        centres = [centres stack(found.children[:, 2] for found in chosen)]
    end
end

end
