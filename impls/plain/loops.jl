# loops.py in Julia. Numbers count from 1, and a matrix is a vector of rows, as it is there.

const TIE_MARGIN = 1e-10
const MAX_LLOYD_STEPS, MIN_POINTS_TO_SPLIT, POWER_STEPS = 100, 8, 16
const LINEAR, POLYNOMIAL, RBF, SIGMOID = 1:4

matrix(rows, width) = [zeros(width) for _ in 1:rows]

function squared_distance(a, b)
    total = 0.0
    @inbounds for d in eachindex(a)
        gap = a[d] - b[d]
        total += gap * gap
    end
    return total
end

function dot(a, b)
    total = 0.0
    @inbounds for d in eachindex(a)
        total += a[d] * b[d]
    end
    return total
end

function assign!(points, centres, count, labels)
    distances = zeros(count)
    changed = false
    @inbounds for i in eachindex(points)
        smallest = 1e308
        for k in 1:count
            distances[k] = squared_distance(points[i], centres[k])
            distances[k] < smallest && (smallest = distances[k])
        end
        k = 1
        while distances[k] > smallest * (1 + TIE_MARGIN)
            k += 1
        end
        if labels[i] != k
            labels[i] = k
            changed = true
        end
    end
    return changed
end

function lloyd!(points, centres, count, labels)
    width = length(points[1])
    assign!(points, centres, count, labels)
    @inbounds for _ in 1:MAX_LLOYD_STEPS
        sums, sizes = matrix(count, width), zeros(Int, count)
        for i in eachindex(points)
            sizes[labels[i]] += 1
            for d in 1:width
                sums[labels[i]][d] += points[i][d]
            end
        end
        for k in 1:count
            sizes[k] > 0 || continue
            for d in 1:width
                centres[k][d] = sums[k][d] / sizes[k]
            end
        end
        assign!(points, centres, count, labels) || break
    end
end

function principal_step(points, centre)
    n, width = length(points), length(centre)
    covariance = matrix(width, width)
    @inbounds for i in 1:n, a in 1:width, b in 1:width
        covariance[a][b] += (points[i][a] - centre[a]) * (points[i][b] - centre[b])
    end
    largest = 0.0
    for a in 1:width
        for b in 1:width
            covariance[a][b] /= n
        end
        largest = max(largest, covariance[a][a])
    end
    vector, product = zeros(width), zeros(width)
    largest == 0 && return vector
    start = 1
    while covariance[start][start] < largest * (1 - TIE_MARGIN)
        start += 1
    end
    vector[start] = 1
    len = 0.0
    for _ in 1:POWER_STEPS
        for a in 1:width
            product[a] = dot(covariance[a], vector)
        end
        len = sqrt(dot(product, product))
        len == 0 && return zeros(width)
        for a in 1:width
            vector[a] = product[a] / len
        end
    end
    for a in 1:width
        vector[a] *= sqrt(2 * len / pi)
    end
    return vector
end

function log_phi(z)
    x = abs(z)
    density = exp(-x * x / 2) / sqrt(2 * pi)
    if x < 3
        term = total = x
        for k in 1:39
            term *= x * x / (2 * k + 1)
            total += term
        end
        tail = 0.5 - density * total
    else
        fraction = x
        for k in 40:-1:1
            fraction = x + k / fraction
        end
        tail = density / fraction
    end
    return log(max(z < 0 ? tail : 1 - tail, 1e-300))
end

function anderson_darling!(values)
    n = length(values)
    mean = variance = total = 0.0
    for i in 1:n
        mean += values[i] / n
    end
    for i in 1:n
        variance += (values[i] - mean) * (values[i] - mean) / n
    end
    sort!(values)
    for i in 1:n
        low = (values[i] - mean) / sqrt(variance)
        high = (values[n + 1 - i] - mean) / sqrt(variance)
        total += (2 * i - 1) * (log_phi(low) + log_phi(-high))
    end
    return (-n - total / n) * (1 + 4 / n - 25 / (n * n))
end

function try_split!(points, centre, principal, children)
    n, width = length(points), length(centre)
    step = principal ? principal_step(points, centre) : zeros(width)
    for d in 1:width
        principal || (step[d] = centre[d] / 100)
        children[1][d] = centre[d] - step[d]
        children[2][d] = centre[d] + step[d]
    end
    labels = ones(Int, n)
    lloyd!(points, children, 2, labels)
    seconds = 0
    for i in 1:n
        seconds += labels[i] - 1
    end
    (seconds == 0 || seconds == n) && return 0.0
    len = sqrt(squared_distance(children[1], children[2]))
    projections = zeros(n)
    @inbounds for i in 1:n, d in 1:width
        projections[i] += (points[i][d] - centre[d]) * ((children[1][d] - children[2][d]) / len)
    end
    return anderson_darling!(projections)
end

function drop_empty_clusters!(centres, count, labels, sizes)
    numbers = zeros(Int, count)
    fill!(sizes, 0)
    for i in eachindex(labels)
        sizes[labels[i]] += 1
    end
    kept = 0
    for k in 1:count
        sizes[k] > 0 || continue
        kept += 1
        copyto!(centres[kept], centres[k])
        sizes[kept], numbers[k] = sizes[k], kept
    end
    for i in eachindex(labels)
        labels[i] = numbers[labels[i]]
    end
    return kept
end

members_of(points, labels, k) = [copy(points[i]) for i in eachindex(points) if labels[i] == k]

function cluster(points, max_clusters, critical_value, principal)
    width = length(points[1])
    centres, children = matrix(max_clusters, width), matrix(2 * max_clusters, width)
    labels, sizes = ones(Int, length(points)), zeros(Int, max_clusters)
    count, previous = 1, 0
    while true
        lloyd!(points, centres, count, labels)
        count = drop_empty_clusters!(centres, count, labels, sizes)
        (count >= max_clusters || count <= previous) && return labels
        previous = count
        scores = zeros(count)
        for k in 1:count
            sizes[k] >= MIN_POINTS_TO_SPLIT || continue
            members, pair = members_of(points, labels, k), matrix(2, width)
            statistic = try_split!(members, centres[k], principal, pair)
            if statistic > critical_value
                scores[k] = round(statistic * 1e6)
                copyto!(children[2 * k - 1], pair[1])
                copyto!(children[2 * k], pair[2])
            end
        end
        for k in 1:previous
            ahead = 0
            for j in 1:previous
                (scores[j] > scores[k] || (scores[j] == scores[k] && j < k)) && (ahead += 1)
            end
            if scores[k] > 0 && ahead < max_clusters - previous
                count += 1
                copyto!(centres[k], children[2 * k - 1])
                copyto!(centres[count], children[2 * k])
            end
        end
        count == previous && return labels
    end
end

function kernel_value(kernel, a, b)
    kind, gamma, coef0, degree = kernel
    kind == RBF && return exp(-gamma * squared_distance(a, b))
    kind == POLYNOMIAL && return (gamma * dot(a, b) + coef0)^degree
    kind == SIGMOID && return tanh(gamma * dot(a, b) + coef0)
    return dot(a, b)
end

function predict(points, kernel, vectors, coefficients, starts, rho)
    classes = length(starts) - 1
    values, winners = zeros(length(vectors)), ones(Int, length(points))
    @inbounds for i in eachindex(points)
        for v in eachindex(vectors)
            values[v] = kernel_value(kernel, points[i], vectors[v])
        end
        votes = zeros(Int, classes)
        pair = 1
        for a in 1:classes, b in a+1:classes
            total = 0.0
            for v in starts[a]:starts[a + 1]-1
                total += coefficients[v][b - 1] * values[v]
            end
            for v in starts[b]:starts[b + 1]-1
                total += coefficients[v][a] * values[v]
            end
            votes[total - rho[pair] > 0 ? a : b] += 1
            pair += 1
        end
        for a in 1:classes
            votes[a] > votes[winners[i]] && (winners[i] = a)
        end
    end
    return winners
end
