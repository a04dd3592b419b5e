# RBF prediction. The first file is a libsvm model, and the second has a row of numbers per line.
NR == FNR && !in_vectors {
    if ($1 == "gamma") gamma = $2
    if ($1 == "nr_class") classes = $2
    for (i = 2; i <= NF; i++) header[$1, i - 1] = $i
    in_vectors = ($1 == "SV")
    next
}
NR == FNR {
    vectors++
    for (i = 1; i < classes; i++) weight[vectors * classes + i] = $i
    for (; i <= NF; i++) { split($i, pair, ":"); feature[vectors * 1000 + pair[1]] = pair[2] + 0 }
    next
}
{
    split("", sum); split("", votes)
    for (k = 1; k <= NF; k++) x[k] = $k + 0
    v = 0
    for (own = 1; own <= classes; own++)
        for (n = 0; n < header["nr_sv", own]; n++) {
            v++
            squares = 0
            for (k = 1; k <= NF; k++) { gap = x[k] - feature[v * 1000 + k]; squares += gap * gap }
            value = exp(-gamma * squares)
            for (i = 1; i < classes; i++)
                sum[i < own ? i * classes + own : own * classes + i + 1] += weight[v * classes + i] * value
        }
    p = 0
    for (a = 1; a <= classes; a++)
        for (b = a + 1; b <= classes; b++) votes[sum[a * classes + b] > header["rho", ++p] ? a : b]++
    best = 1
    for (a = 2; a <= classes; a++) if (votes[a] > votes[best]) best = a
    print header["label", best] > output
}
