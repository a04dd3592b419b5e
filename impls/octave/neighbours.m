function labels = neighbours(points, classes, queries, k, extended)
% NEIGHBOURS  Classify by kNN or, if EXTENDED, by the incremental eNN (Tang and He, 2015).
%   Classes are numbered from 0. Queries are taken in blocks that fit the processor's cache.
SCORE_TIE = 1e-12;
block_size = max(1, floor(2^15 / size(points, 1)));
membership = double((0:max(classes)).' == classes.');  % A row per class, a column per point.
if extended
    sizes = sum(membership, 2);
    [radii, same_class] = describe_training(points, classes, k, block_size);
    coherence = membership * sum(same_class, 1).' ./ (sizes * k);
    losers = membership .* same_class(k, :);
    gainers = membership - losers;
end
labels = zeros(size(queries, 1), 1);
for first = 1:block_size:size(queries, 1)
    block = first:min(first + block_size - 1, size(queries, 1));
    [nearest, ~, distances] = nearest_rows(points, queries(block, :), k);
    scores = 0;
    for rank = 1:k
        scores = scores + membership(:, nearest(rank, :));
    end
    if extended
        displaces = double(distances < radii);
        losses = losers * displaces ./ (sizes * k);
        gains = (gainers * displaces + scores - k * coherence) ./ ((sizes + 1) * k);
        scores = gains - (sum(losses, 1) - losses);
    end
    [~, best] = max(scores >= max(scores, [], 1) - SCORE_TIE, [], 1);
    labels(block) = best - 1;
end
end

function [radii, same_class] = describe_training(points, classes, k, block_size)
% Give each row's squared distance to its k-th neighbour, and which neighbours share its class.
radii = zeros(size(classes));
same_class = false(k, numel(classes));
for first = 1:block_size:numel(classes)
    block = first:min(first + block_size - 1, numel(classes));
    [nearest, radii(block)] = nearest_rows(points, points(block, :), k, block);
    same_class(:, block) = reshape(classes(nearest), k, []) == classes(block).';
end
end
