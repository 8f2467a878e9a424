"""NEM12 and Green Button XML."""

import pytest

from scenarios.errors import InputError


def channel(suffix, unit, minutes, days, nmi="6001234567"):
    rows = [f"200,{nmi},E1B1Q1,1,{suffix},N1,M1,{unit},{minutes},"]
    return rows + [
        f"300,{day},{','.join(map(str, values))},{quality},,,20240120090000," for day, values, quality in days
    ]


def nem12(*rows):
    return "\n".join(["100,NEM12,202401200900,FROM,TO", *rows, "900"])


HALF_HOURS = [0.25 * (n % 5) for n in range(48)]
IMPORT = channel("E1", "kWh", 30, [(20240115, HALF_HOURS, "A")])


@pytest.fixture
def sydney(run):
    return lambda hours=24: run(
        "2024-01-15T01:00+11:00", hours, 1800, "Australia/Sydney"
    )  # midnight in UTC+10


def test_nem12_keeps_market_time_in_summer_and_may_change_its_step(read, sydney):
    reactive = channel("Q1", "kVArh", 30, [(20240115, HALF_HOURS, "A")])
    text = nem12(*IMPORT, *reactive, *channel("E1", "KWH", 15, [(20240116, [1] * 96, "S14")]))
    result = read(text, sydney(48))
    assert (result.values.tolist(), result.warnings) == ([2 * v for v in HALF_HOURS] + [4] * 48, ())
    resaved = text.replace(",", ";").replace(".", ",").replace("\n", ";;;\r\n").encode("utf-16")
    assert read(resaved, sydney(48)).values.tolist() == result.values.tolist()


def test_nem12_asks_which_channel_and_which_meter(read, sydney):
    text = nem12(*IMPORT, *channel("B1", "Wh", 30, [(20240115, [500] * 48, "A")]))
    with pytest.raises(InputError, match=r"`column`: 'E1 \[kWh\]', 'B1 \[Wh\]'"):
        read(text, sydney())
    assert set(read(text, sydney(), column="B1").values) == {1}
    text = nem12(*IMPORT, *channel("E1", "kWh", 30, [(20240115, [3] * 48, "A")], nmi="6007654321"))
    with pytest.raises(InputError, match=r"'NMI' tells.*`where`"):
        read(text, sydney())
    assert set(read(text, sydney(), where={"NMI": 6007654321}).values) == {6}


def test_nem12_null_data_are_gaps_and_not_zeros(read, sydney):
    day = channel("E1", "kWh", 30, [(20240115, [1, 0, 0] + [1] * 45, "V")])
    result = read(nem12(*day, "400,1,1,A,,", "400,2,3,N,,", "400,4,48,A,,"), sydney())
    assert (set(result.values), "gaps of 1h" in result.warnings[0]) == ({2}, True)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (nem12(*channel("E1", "kWh", 15, [(20240115, HALF_HOURS, "A")])), "row 3: the day has 48 values.*96"),
        (nem12(IMPORT[1]), "row 2: .*record 200"),
        (nem12(*channel("E1", "kWh", 7, [])), "row 2: .*minutes"),
        (nem12(*IMPORT, "400,40,50,N,,"), "row 4: .*from 1 to 48"),
        (nem12(IMPORT[0]), "holds no values"),
        ("100,NEM13,202401200900,FROM,TO\n250,6001234567,11,1,11,11,M1,E,100,20240101000000\n900", "NEM13"),
    ],
)
def test_a_damaged_nem12_names_its_row(read, sydney, text, words):
    with pytest.raises(InputError, match=words):
        read(text, sydney())


def entry(content, **links):
    tags = "".join(f'<link rel="{rel.rstrip("_")}" href="{href}"/>' for rel, href in links.items())
    return f"<entry>{tags}<content>{content}</content></entry>"


def reading_type(direction, power=0, uom=72, **links):
    fields = f"<e:flowDirection>{direction}</e:flowDirection><e:powerOfTenMultiplier>{power}</e:powerOfTenMultiplier>"
    return entry(f"<e:ReadingType>{fields}<e:uom>{uom}</e:uom></e:ReadingType>", **links)


def block(values, **links):
    period = "<e:timePeriod><e:duration>1800</e:duration><e:start>{}</e:start></e:timePeriod>"
    readings = "".join(  # from 2024-05-12 22:00 UTC
        f"<e:IntervalReading><e:cost>9</e:cost>{period.format(1715551200 + 1800 * i)}"
        f"<e:value>{value}</e:value></e:IntervalReading>"
        for i, value in enumerate(values)
    )
    return entry(f"<e:IntervalBlock>{readings}</e:IntervalBlock>", **links)


def feed(*entries, encoding="UTF-8"):
    spaces = 'xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi"'
    return f'<?xml version="1.0" encoding="{encoding}"?>\n<feed {spaces}>{"".join(entries)}</feed>'.encode(
        encoding
    )


@pytest.mark.parametrize("encoding", ["UTF-8", "utf-8-sig", "UTF-16"])
def test_green_button_readings_follow_their_links_to_a_unit(read, run, encoding):
    meters = [
        entry("<e:MeterReading/>", self=f"UsagePoint/1/MeterReading/{n}", related=f"ReadingType/{n}")
        for n in (1, 10)
    ]
    text = feed(
        reading_type(1, -3, self="ReadingType/1"),
        reading_type(19, 3, self="ReadingType/10"),
        *meters,
        block([500_000, 250_000], up="UsagePoint/1/MeterReading/1/IntervalBlock"),
        block([2, 3], up="UsagePoint/1/MeterReading/10/IntervalBlock"),
        encoding=encoding,
    )
    clock = run(hours=1, step_s=1800)
    with pytest.raises(InputError, match=r"'Delivered \[kWh\]', 'Received \[kWh\]'"):
        read(text, clock)
    assert read(text, clock, column="delivered").values.tolist() == [1, 0.5]
    assert read(text, clock, column="received").values.tolist() == [4, 6]


def test_a_green_button_file_without_links_goes_by_order_and_passes_over_gas(read, run):
    text = feed(reading_type(1, uom=169), block([7, 7]), reading_type(1), block([1000, 2000]))
    assert read(text, run(hours=1)).values.tolist() == [3]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (feed(block([1, 2])), "no single ReadingType"),
        (feed(reading_type(1), block([1, "x"])), "reading 2 needs"),
        (feed(reading_type(1)), "holds no values"),
        (feed(reading_type(1), block([1, 2]))[:-20], "damaged XML"),
        (feed(reading_type(1)).replace(b"<feed", b"<!DOCTYPE a []><feed"), "XML entities"),
        (b"\xef\xbb\xbf<html></html>", "XML or a web page"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_green_button_file_names_the_cause(read, run, content, words):
    with pytest.raises(InputError, match=words):
        read(content, run(hours=1))
