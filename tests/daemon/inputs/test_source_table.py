import asyncio

from rtpos.daemon.inputs.source_table import read_source_table


def test_lines_may_mix_encodings_pad_their_fields_and_have_decimal_commas():
    line = "STR; MUC1 ;München ;RTCM 3;;2;GPS;;DEU; 48,14 ;11,58; 1;0;;none; B ;N;0;\r\n"

    async def body():
        yield line.encode("cp1252") + line.encode() + b"ENDSOURCETABLE\r\n"

    old, new = asyncio.run(read_source_table(body()))
    assert old == new
    assert (old.name, old.identifier, old.lat_lon_deg) == ("MUC1", "München", (48.14, 11.58))
    assert old.wants_gga and old.needs_login
