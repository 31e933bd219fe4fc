"""Legacy code pages are told apart where they can be, and can be named where they cannot."""

import pytest

from dualcell import InputError, InputWarning
from dualcell._tables.decoding import to_utf8

NAMES = {
    "gbk": [
        *("北京朝阳", "广州", "杭州电厂", "基站", "成都东路", "用户一", "张三", "李明", "南京路"),
        *("宏站", "海淀公安", "黄埔大道", "江门", "体育馆室分", "东莞", "客户甲"),
    ],
    "cp949": ["서울역", "강남", "부산시청", "기지국", "사용자", "김민수", "대전", "해운대", "판교"],
    "cp950": ["台北車站", "高雄市", "基地台", "使用者", "新竹科學園區"],
    "cp932": ["東京駅", "基地局", "ユーザー", "新宿", "さくら"],
    "cp1251": ["Москва", "Иван Петров"],
    "cp1252": ["Zoë", "São João", "Straße"],
}


def table(name):
    return f"ue,cell,sinr_db\n{name}1,M1,3\n{name}2,M1,4\n"


@pytest.mark.parametrize(("page", "name"), [(p, n) for p, names in NAMES.items() for n in names])
def test_a_few_characters_tell_the_code_page(page, name):
    with pytest.warns(InputWarning, match=f"line 2: .* read as {page}"):
        assert to_utf8(table(name).encode(page), "a.csv").decode() == table(name)


def test_the_warning_names_the_setting():
    with pytest.warns(InputWarning, match="as in --encoding cp949"):
        to_utf8(table("广州").encode("gbk"), "a.csv", setting="--encoding {}")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "saved_as", "named"),
    [
        ("Łódź", "cp1250", "windows-1250"),
        ("啊啊", "gbk", "GB2312"),
        ("가가", "cp949", "euc-kr"),
        ("Zoë", "utf-16-le", "utf-16-le"),
        ("東京", "iso2022_jp", "iso-2022-jp"),
        ("广州", "utf-8", "gbk"),
        ("广州", "utf-16", "gbk"),
        ("plain", "ascii", "utf-16"),
    ],
)
def test_a_named_encoding_applies_unless_the_file_is_unicode(name, saved_as, named):
    assert to_utf8(table(name).encode(saved_as), "a.csv", encoding=named).decode() == table(name)


@pytest.mark.parametrize(
    ("named", "message"),
    [
        ("utf-8", "a.csv, line 2: this is not text in the encoding that --encoding utf-8 names"),
        ("klingon", "--encoding klingon: there is no such encoding"),
        ("zip", "no such encoding"),
    ],
)
def test_a_wrong_encoding_is_refused(named, message):
    with pytest.raises(InputError, match=message):
        to_utf8(table("Zoë").encode("cp1252"), "a.csv", encoding=named, setting="--encoding {}")
