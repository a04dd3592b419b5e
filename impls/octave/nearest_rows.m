function [nearest, radii, distances] = nearest_rows(points, queries, k, skipped)
% NEAREST_ROWS  Find each query's k nearest points. Of equally distant ones, the earlier is nearer.
%   Each result has a column per query. RADII is the squared distance to the k-th, and DISTANCES
%   that to every point. SKIPPED gives each query's own row, if the queries are training rows.
distances = zeros(size(points, 1), size(queries, 1));
for column = 1:size(points, 2)  % In this order, equal distances come out exactly equal.
    gaps = points(:, column) - queries(:, column).';
    distances = distances + gaps .* gaps;
end
starts = (0:size(queries, 1) - 1) * size(points, 1);
remaining = distances;
if nargin > 3
    remaining(starts + skipped) = NaN;  % min passes over NaN.
end
nearest = zeros(k, size(queries, 1));
for rank = 1:k
    [radii, nearest(rank, :)] = min(remaining, [], 1);
    remaining(starts + nearest(rank, :)) = NaN;
end
end
