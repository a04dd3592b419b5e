"kNN and the incremental eNN (Tang and He, 2015), by measuring every distance."
module Neighbours

const SCORE_TIE = 1e-12

struct Examples
    k::Int
    points::Matrix{Float64}  # A row for each.
    classes::Vector{Int}  # From 1.
end

function read_examples(path)
    header, lines... = split.(eachline(path))
    points = stack([parse.(Float64, words[2:end]) for words in lines]; dims=1)
    return Examples(parse(Int, header[2]), points, [parse(Int, first(words)) + 1 for words in lines])
end

"Fill `distances` with the squared distance from `point` to each row, summed in column order."
function measure!(distances, points, point)
    fill!(distances, 0.0)
    for (column, value) in zip(eachcol(points), point)
        @. distances += (column - value)^2
    end
    return distances
end

"Fill `nearest` with the rows of the smallest distances in order. Of equals, the earlier is first."
function select!(nearest, distances; skipped=0)
    found, limit = 0, Inf
    for (row, distance) in enumerate(distances)
        ((found == length(nearest) && distance >= limit) || row == skipped) && continue
        place = found = min(found + 1, length(nearest))
        while place > 1 && distance < distances[nearest[place-1]]
            nearest[place] = nearest[place-1]
            place -= 1
        end
        nearest[place] = row
        limit = distances[nearest[found]]
    end
    return nearest
end

"Return the first class, counted from 0, whose score is within the margin of the best."
first_best(scores) = findfirst(>=(maximum(scores) - SCORE_TIE), scores) - 1

function knn((; k, points, classes)::Examples, queries)
    distances, nearest, votes = zeros(length(classes)), zeros(Int, k), zeros(maximum(classes))
    return map(eachrow(queries)) do query
        fill!(votes, 0.0)
        for row in select!(nearest, measure!(distances, points, query))
            votes[classes[row]] += 1
        end
        first_best(votes)
    end
end

function enn((; k, points, classes)::Examples, queries)
    distances, nearest = zeros(length(classes)), zeros(Int, k)
    sizes, same_class, gains, losses, scores = (zeros(maximum(classes)) for _ in 1:5)
    radii, last_is_same = similar(distances), falses(length(classes))
    for (row, class) in enumerate(classes)
        select!(nearest, measure!(distances, points, view(points, row, :)); skipped=row)
        sizes[class] += 1
        same_class[class] += count(other -> classes[other] == class, nearest)
        radii[row], last_is_same[row] = distances[last(nearest)], classes[last(nearest)] == class
    end
    return map(eachrow(queries)) do query
        fill!(gains, 0.0)
        fill!(losses, 0.0)
        for row in select!(nearest, measure!(distances, points, query))
            gains[classes[row]] += 1
        end
        for (row, class) in enumerate(classes)
            if distances[row] < radii[row]  # The query displaces this row's k-th neighbour.
                (last_is_same[row] ? losses : gains)[class] += 1
            end
        end
        @. losses /= sizes * k
        all_losses = sum(losses)
        @. scores = (gains - same_class / sizes) / ((sizes + 1) * k) - (all_losses - losses)
        first_best(scores)
    end
end

end
