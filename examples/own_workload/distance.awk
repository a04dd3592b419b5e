# Write the Levenshtein distance between the two words on each line.
{
    m = split($1, one, "")
    n = split($2, other, "")
    for (j = 0; j <= n; j++) row[j] = j
    for (i = 1; i <= m; i++) {
        diagonal = row[0]
        row[0] = i
        for (j = 1; j <= n; j++) {
            cost = diagonal + (one[i] != other[j])
            if (row[j] + 1 < cost) cost = row[j] + 1
            if (row[j - 1] + 1 < cost) cost = row[j - 1] + 1
            diagonal = row[j]
            row[j] = cost
        }
    }
    print row[n] > output
}
