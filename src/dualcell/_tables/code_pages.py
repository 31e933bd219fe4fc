"""Tells which legacy code page a text is in."""

import math
import re
from collections.abc import Sequence

_CODE_PAGES = ["cp1252", "cp1251", "cp1250", "gbk", "cp932", "cp949", "cp950", "cp1253", "cp1254"]
_CYRILLIC_WORD = "[\u0400-\u042f]?[\u0430-\u045f]*|[\u0400-\u042f]+"

_EVERYDAY = {
    "gbk": (
        (0xA1A1, 0xA3FE, 0.03, 282),
        (0xB0A1, 0xC8FE, 0.12, 2000),
        (0xC9A1, 0xD7FE, 0.38, 1405),
        (0xD8A1, 0xF7FE, 0.02, 3008),
    ),
    "cp950": ((0xA140, 0xA2FE, 0.03, 314), (0xA440, 0xC67E, 0.95, 5401)),
    "cp932": ((0x8140, 0x8396, 0.45, 378), (0x889F, 0x9872, 0.5, 2965), (0xA1, 0xDF, 0.02, 63)),
    "cp949": ((0xA1A1, 0xA3FE, 0.03, 282), (0xB0A1, 0xC8FE, 0.04, 2350)),
}
"""Each two-byte page keeps its punctuation and its everyday characters in blocks: the first code,
the last, roughly how much of a text they make, and how many they are."""

_COMMON_HANGUL = frozenset(
    "가각간갈감갑강개객거건검게격견결경계고곡골공과관광교구국군궁권규균그근글금급기길김나낙난날남"
    "내너네년노녹논농누는능니다단달담당대더덕데도독동두드들등디라락란람랑래량러레려력련렬령례로록"
    "론롯료룡루류륙률르를름릉리린림립마막만말망매머메면명모목몽무묵문물미민밀바박반발밤방배백버번"
    "범법베벽변별병보복본봉부북분불브블비빈빌빛사산삼상새샘생서석선설섭성세센셀소속손솔송수숙순술"
    "스슬습승시식신실심아악안알암압앙애야약양어언업없에엘여역연열염영예오옥온올옹와완왕외요용우욱"
    "운울웅원월위유육윤율으은을음읍응의이익인일임입있자작잔잠장재저적전절점접정제조족종좌주죽준중"
    "즈증지직진질집차착찬창채책처천철청체초촌총최추축춘출충측층치친칠카캠커코콘크클타탁탄탑태택터"
    "테텔토통투트특티파판팔패퍼페편평포폰표풍프플피필하학한할함합항해했행향허헌혁현협형혜호홍화확"
    "환활황회효후훈휘휴흥희힐"
)
_COMMON_HANZI = frozenset(
    "安八白百班半办包保宝报北备被本比边变标表别滨兵并波博不布步部材才财仓场常长厂朝车陈城成程池初"
    "出楚处川传春次从村达大带代单但淡当党到道德得的等低地第点电店淀调丁顶定东动都度端段对多而儿二"
    "发法反范方房放飞分丰峰风凤福府覆复富该改盖干港高格个各给根更工公宫共沟古谷故关观管馆光广规贵"
    "郭国果过海韩汉杭好号浩和何合河黑很洪宏红后湖虎户花华化话环还黄惠会汇活火或基机集及即级几己技"
    "济计记际佳家加甲间健建将江交郊角教叫接街节杰结解界金津进近京精经井景静境九酒就居局据巨军俊开"
    "看康科可客空口库快宽矿昆拉来蓝兰老乐雷类离理李里丽利立力联莲连良两量亮了林临岭领刘流柳六龙楼"
    "路陆旅绿罗洛码马么梅没每美门们米密面苗民敏明名命模莫某木目那南内能你年宁牛农女欧排派盘培配彭"
    "皮片品坪平坡普浦期七其奇起企气汽千前强桥秦青清情庆区曲去泉全群然人任日荣如入"
)
_COMMON = {"cp949": (_COMMON_HANGUL, 0.92), "gbk": (_COMMON_HANZI, 0.45)}
"""Every Korean syllable has the code of a Chinese character, so only their use tells the two apart.
These are the ones of that range that names and places mostly use (model-labelled), and their share.
"""

_RARE = 1e-6
_PLAUSIBLE = 1e-5


def guess_code_page(data: bytes, expected: Sequence[str]) -> str:
    """The code page that spells an expected word; else Western if it fits; else the likeliest."""
    sample = b"\n".join([line for line in data.split(b"\n") if not line.isascii()][:500])
    texts = {page: sample.decode(page, "replace") for page in _CODE_PAGES}
    texts = {page: text for page, text in texts.items() if "\ufffd" not in text}
    for page, text in texts.items():
        if any(word in text.lower() for word in expected[:1000]):
            return page
    if "cp1252" in texts and not re.search(rb"[\x80-\xff]{3}", sample):
        return "cp1252"  # Accents come singly; other scripts fill whole words with high bytes.
    odds = {page: _odds_a_character(texts[page], page) for page in _EVERYDAY if page in texts}
    if odds.get("cp932", 0) > 10 * _PLAUSIBLE:
        return "cp932"  # Its everyday characters start with bytes that no other script favours.
    words = re.findall(r"[^\x00-\x7f]+", texts.get("cp1251", ""))
    if words and all(re.fullmatch(_CYRILLIC_WORD, word) for word in words):
        return "cp1251"  # Two-byte scripts would come out in a jumble of letter cases.
    if odds and max(odds.values()) > _PLAUSIBLE:
        return max(odds, key=odds.__getitem__)
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=list(texts) or None).best()
    return best.encoding if best else next(iter(texts), "cp1252")


def _odds_a_character(text: str, page: str) -> float:
    """The geometric mean, for each two bytes, of how often the page's language writes them."""
    common, common_share = _COMMON.get(page, ((), 0.0))
    total = size = 0.0
    for character in set(re.sub(r"[\x00-\x7f]+", "", text)):
        code = character.encode(page, "replace")
        number = int.from_bytes(code)
        is_extension = page in ("gbk", "cp949") and code[-1] < 0xA1
        blocks = (b for b in _EVERYDAY[page] if b[0] <= number <= b[1] and not is_extension)
        chance = next((share / count for _, _, share, count in blocks), _RARE)
        if character in common:
            chance = common_share / len(common)
        total += math.log(chance)
        size += len(code) / 2
    return math.exp(total / size)
