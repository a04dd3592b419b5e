function labels = gmeans(points, max_clusters, critical_value, split)
% GMEANS  Each point's cluster, as docs/algorithms.md defines it.
centres = points(1, :);  % Lloyd moves a lone centre to the mean.
previous = 0;
while true
    [centres, labels] = lloyd(points, centres);
    [occupied, ~, labels] = unique(labels);
    centres = centres(occupied, :);
    count = numel(occupied);
    if count >= max_clusters || count <= previous
        return
    end
    previous = count;

    statistics = zeros(count, 1);
    children = cell(count, 1);
    for j = find(accumarray(labels(:), 1) >= 8)'
        [statistics(j), children{j}] = try_split(points(labels == j, :), centres(j, :), split);
    end
    rejected = find(statistics > critical_value);
    if isempty(rejected)
        return
    end
    [~, worst_first] = sort(-round(statistics(rejected) * 1e6));  % Stable, so ties keep order.
    for j = sort(rejected(worst_first(1:min(end, max_clusters - count))))'
        centres([j, end + 1], :) = children{j};
    end
end
end

function [statistic, children] = try_split(points, centre, split)
gaps = points - centre;
if strcmp(split, 'principal')
    step = principal_step(gaps);
else
    step = centre / 100;
end
[children, labels] = lloyd(points, [centre - step; centre + step]);
statistic = 0;
if any(labels ~= labels(1))
    statistic = anderson_darling(gaps * (children(1, :) - children(2, :))');
end
end

function step = principal_step(gaps)
covariance = gaps' * gaps / size(gaps, 1);
variances = diag(covariance);
step = zeros(1, numel(variances));
if max(variances) == 0
    return
end
step(find(variances >= max(variances) * (1 - 1e-10), 1)) = 1;
for iteration = 1:16
    step = step * covariance;
    eigenvalue = norm(step);
    step = step / eigenvalue;
end
step = step * sqrt(2 * eigenvalue / pi);
end

function statistic = anderson_darling(values)
n = numel(values);
values = values - sum(values) / n;
scores = sort(values) / (norm(values) / sqrt(n));
log_phi = @(z) log(max(erfc(-z / sqrt(2)) / 2, 1e-300));
total = (1:2:2 * n) * (log_phi(scores) + log_phi(-scores(end:-1:1)));
statistic = (-n - total / n) * (1 + 4 / n - 25 / n^2);
end
