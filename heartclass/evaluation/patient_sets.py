"""The split of the MIT-BIH Arrhythmia Database by de Chazal, O'Dwyer and Reilly (2004).

It is by record. Records 201 (DS1) and 202 (DS2) are of the same man, and all others of different
patients. It stays as published, so that figures can be compared with the literature.
"""

_DS1 = "101 106 108 109 112 114 115 116 118 119 122 124 201 203 205 207 208 209 215 220 223 230"
_DS2 = "100 103 105 111 113 117 121 123 200 202 210 212 213 214 219 221 222 228 231 232 233 234"
PATIENT_SETS = {"DS1": tuple(_DS1.split()), "DS2": tuple(_DS2.split())}
PACED = ("102", "104", "107", "217")  # The four records that the split leaves out.
