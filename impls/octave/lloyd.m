function [centres, labels] = lloyd(points, centres)
% LLOYD  Refine the centres, a row each, for at most 100 steps.
[count, width] = size(points);
k = size(centres, 1);
origin = sum(points, 1) / count;
shifted = [points - origin, ones(count, 1)];
% A bound on what the matrix product in ASSIGN can lose, and on the tie margin.
norms = sum(shifted(:, 1:width) .^ 2, 2);
slack = 1e-9 * norms;

labels = assign(points, shifted, slack, centres, origin);
for step = 1:100
    members = sparse(1:count, labels, 1, count, k);
    sizes = max(full(sum(members, 1))', 1);
    % Means of the gaps, not of the points, so that equal points give back their own value.
    centres = centres + ((points - centres(labels, :))' * members)' ./ sizes;
    previous = labels;
    labels = assign(points, shifted, slack, centres, origin);
    if all(labels == previous)
        return
    end
end
end

function labels = assign(points, shifted, slack, centres, origin)
around = centres - origin;
scores = shifted * [-2 * around, sum(around .^ 2, 2)]';  % Squared distances, less each |x|^2.
[best, labels] = min(scores, [], 2);
close = find(sum(scores <= best + slack + 1e-9 * abs(best), 2) > 1);
if ~isempty(close)
    distances = zeros(numel(close), size(centres, 1));
    for j = 1:size(centres, 1)
        distances(:, j) = sum((points(close, :) - centres(j, :)) .^ 2, 2);
    end
    % Ties go to the first centre.
    [~, labels(close)] = max(distances <= min(distances, [], 2) * (1 + 1e-10), [], 2);
end
end
