"""Which column of a table does which job, told from its name."""

import re
from collections.abc import Collection, Iterable
from fnmatch import fnmatchcase
from functools import cache, lru_cache

import pandas as pd

from sensorplace.reading.cells.calendars import folded
from sensorplace.reading.cells.ids import id_text
from sensorplace.reading.files.table import Table, mapped, plain, row_hashes, single

# For each job its usual names, the likeliest first, as `words` spells them and without spaces.
NAMES = {
    # Columns of a street file, or of a table of sites.
    "street": "streetname street osmname roadname stname strname fullname strasse strassenname rue nomvoie "
    "nomrue calle nombrevia straat straatnaam gatunamn vejnavn ulice ulica onstreet road voie via strada rua "
    "logradouro carrer gata katu utca улица",
    "label": "name rawname locationname sitename stationname location nom nombre nome naam namn navn "
    "emplacement standort description nazwa nazev nimi nev toponimo",
    "ref": "ref roadnumber routenumber strnr",
    "road_class": "highway fclass osmhighway osmtype roadclass roadtype roadcategory roadclassification "
    "functionalclass funcclass fsystem strassenklasse strklasse classification klasse class classe categorie "
    "wegtype wegcategorie tipovia tipostrada typevoie kategoria vagklass vejklasse",
    "lanes": "lanes osmlanes numlanes throughlanes fahrstreifenanzahl nbvoies numcarrils",
    "speed_limit": "maxspeed osmmaxspeed speedlimit tempolimit",
    "oneway": "oneway osmoneway einbahn einbahnstrasse sensunique",
    "maybe_oneway": "directionality flow trafficflow",
    "row_id": "id fid objectid oid gid ogcfid index rowid row no nr",
    # Columns of a table of counts.
    "site": "site station counter sensor detector countpoint countsite countlocation zahlstelle zaehlstelle "
    "messstelle zst compteur capteur poste estacion aforament telpunt meetpunt postazione location "
    "puntodemedida pointdecomptage messpunkt tellepunkt matplats stanoviste",
    "direction": "direction dir directionoftravel traveldir traveldirection bound heading bearing approach "
    "richtung fahrtrichtung sens sentido sentit direzione senso richting rijrichting riktning retning smer "
    "kierunek towards toward flowdirection ri vers hacia suunta "
    "irany yon verso smjer направление",
    "maybe_direction": "way flow movement channel stream side orientation compass course",
    "junction": "junction intersection camera node knoten knotenpunkt kreuzung carrefour kruispunt incrocio",
    "leg": "leg arm fromleg fromarm entryleg entryarm approachleg approacharm junctionleg junctionarm "
    "legdirection entry origin from fromdirection zufahrt knotenarm ast branche ramal ramo tak von",
    "arm": "leg arm zufahrt knotenarm ast branche",
    "exit_leg": "toleg toarm exitleg exitarm exit destination to todirection ausfahrt nach",
    "turn": "turn turning movement turningmovement turnmovement turntype manoeuvre maneuver mvmt abbieger "
    "fahrbeziehung mouvement giro",
    "modes": "mode modes travelmode transportmode modeoftransport modeoftravel modality roaduser usertype "
    "verkehrsart verkehrsmittel modo modalite modaliteit vervoerswijze trafikslag kulkutapa",
    "maybe_modes": "type class category kind vehicle vehicletype vehicleclass counttype countertype user "
    "traffictype channel flowtype fahrzeugart art typ tipo pratique",
    "uptime": "uptime availability valid isvalid validity verfugbarkeit gultig disponibilite disponibilidad "
    "beschikbaarheid",
    "downtime": "downtime offline outage invalid fault faulty error missing ausfall storung panne",
    "status": "status active online operational working ok state flag quality completeness coverage aktiv "
    "observed",
    "edge": "reversed osmid",
    "other_modes": "scooter scooters escooter escooters horse horses tram trams skateboard wheelchair",
    "of_a_vehicle": "speed length class classification axles axle gap headway weight type category plate id "
    "no number geschwindigkeit lange klasse vitesse longueur velocidad snelheid v kmh mph",
    "lane": "lane travellane spur fahrspur fahrstreifen carril corsia rijstrook korfalt felt kaista",
    "length": "minutes mins hours seconds unit units period resolution einheit periode periodo unidad unite "
    "unita eenheid aggregation",
    "days": "days ndays numdays countdays dayscounted totaldays tage zahltage jours dias giorni dagen",
    "start": "start first from begin von beginn debut inicio inizio inici desde van fra alku",
    "end": "end last to until stop bis ende fin fine hasta tot eind til till slut loppu",
    # Words in a column's name.
    "id": "id fid objectid oid gid uid guid globalid osmid linkid roadid streetid edgeid segid identifier",
    "duration": "duration interval dauer intervall duree duracion durata duur intervalo intervallo "
    "intervalle duracao varighet varaktighet kesto trwania",
    "filler": "id no nr number nummer code name label full linear st str stt count traffic travel "
    "circulation of de du del di",
    "moment": "time datetime timestamp date day hour zeit uhrzeit datum heure hora fecha ora data tijd tid",
    "count": "count counts volume value",
    "daily": "aadt aadf adt aawt aawdt awdt awt aadb dtv tmja tmjo tmj tjm tjom tjma mja mjo imd imda tmd "
    "tmda tpda tgm tgma hdt vdt jdt kvl rpdi sdr sdrr daily vpd anf mza pldp pgdp vmd vdm djma jdtv yogt",
    "annual": "aadt aadf aawt aawdt aadb tmja mja imda tpda tmda djma",
    "daily_stem": "dtv tmj aadt moyennejour traficjour etmaal arsdygn arsdogn tagesverkehr",
    "traffic": "vol volumes flow traffic trafic trafico verkehr intensity intensiteit intensidad intensite "
    "debit anzahl aantal comptage total valor trafik traffico trafego verkeer intenzita natezenie "
    "trafikmaengde trafikkmengde liikennemaara verkehrsstarke интенсивность",
    "vehicles": "vehicles vehicle veh vph kfz fahrzeuge vehicules vehiculos veicoli voertuigen veic "
    "veiculos fz mvt motorvoertuigen fordon",
    "plain": "of per all number num n annual year motor trip trips measured observed raw current cur last "
    "latest est estimated two way jahr annee ano anno jaar yr",
    "motor": "car cars pkw kfz motor motorised motorized mvt motorvoertuigen auto autos voiture voitures "
    "coches turismos",
    "bicycle": "aadb bike bikes bicycle bicycles cycle cycles cyclist cyclists cycling radfahrer radfahrende "
    "radverkehr fahrrad fahrrader velo velos cyclistes fietsers fietsen bici bicis bicicleta bicicletas "
    "biciclette ciclistas rad fiets cykel cykler cyklar sykkel rower rowery",
    "pedestrian": "pedestrian pedestrians ped peds foot walk walking walkers footfall fussganger fussgaenger "
    "fussverkehr passanten pieton pietons peaton peatones pedoni voetgangers fodgaengere fotgangare",
    "motor_class": "vehicle vehicles van vans truck trucks lorry lorries bus buses coach hgv lgv ogv heavy "
    "light taxi motorcycle motorcycles motorbike moped lkw krad",
    "other_measure": "truck trucks truc hgv hgvs lgv lgvs heavy lkw sv pl tr bus buses pct percent share "
    "peak max am pm speed v id no nr code type date duration factor method weekend lane lanes hours days "
    "minutes class pesados pesanti tunga tunge raskas vracht schwerverkehr anteil andel future growth",
    "segment": "segment seg link edge street road way",
    "crossing": "cross crossing intersecting intersection between near querstrasse ecke croisement cruce "
    "esquina incrocio",
    "rate": "avg average mean moyenne mittel media vph rate",
    "hourly": "vph pcuh hourly horaire horaria oraria stundlich",
    "weekday": "weekday aawt aawdt awdt awt dtvw tmjo",
    "month": "month monat mois mes mese maand m",
    # Words in cells.
    "left": "l lt left links gauche izquierda sinistra",
    "through": "t th thru through straight ahead geradeaus gerade toutdroit recto",
    "right": "r rt right rechts droite derecha destra",
    "back": "u ut uturn wenden wender",
    "total": "total totals both all sum combined twoway 2way bidirectional gesamt summe beide querschnitt "
    "alle totale totaal ambos tous cumul deuxsens doublesens totalt razem celkem yhteensa osszesen begge "
    "bada entrambi",
    "way": "in out inbound outbound forward backward reverse einwarts auswarts stadteinwarts stadtauswarts "
    "heen terug ab ba ft tf entrada salida aller retour hin ruck hinrichtung gegenrichtung",
    "second": "s sec secs second seconds",
    "minute": "m min mins minute minutes minuten minuto minutos minuti minuter minut minuuttia",
    "hour": "h hr hrs hour hours hourly std stunde stunden heure heures hora horas ora ore uur uren godz "
    "hod timme timmar timer",
    "quarter": "viertelstunde kwartier kvart",
    "day": "d day days daily tag tage jour jours dia dias giorno giorni dag dagen dygn j",
    "week": "week weeks weekly",
}
# What cities call our values, for a draft to propose. Digits are the US functional classes (F_SYSTEM).
VALUES = {
    "road_class": {
        "motorway": "autobahn autoroute autopista autostrada snelweg interstate freeway 1",
        "trunk": "expressway schnellstrasse 2",
        "primary": "aroad bundesstrasse hauptstrasse hauptverkehrsstrasse principalarterial "
        "majorarterial arterial 3",
        "secondary": "broad landesstrasse minorarterial 4",
        "tertiary": "croad classifiedunnumbered kreisstrasse sammelstrasse collector majorcollector 5",
        "unclassified": "minorroad minorcollector 6",
        "residential": "local localroad localstreet wohnstrasse anliegerstrasse nebenstrasse 7",
        "footway": "footpath sidewalk walkway fussweg gehweg",
        "cycleway": "radweg fietspad pistecyclable",
    },
    "oneway": {"yes": "", "-1": "", "no": ""},  # the usual words need no translation
}
ID_ENDINGS = ("id", "no", "nr", "number", "code", "name")
_SPECIAL_LETTERS = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "æ": "ae", "'": "", "\u2019": ""})


@cache
def known(job: str) -> tuple[str, ...]:
    return tuple(NAMES[job].split())


def words(text: object) -> list[str]:
    """Without capitals and accents, and with numbers apart.

    >>> words("ÅDT_2023 (Straße)")
    ['adt', '2023', 'strasse']
    """
    return list(_words(str(text)))


@lru_cache(maxsize=1 << 16)
def _words(text: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\W\d_]+|\d+", folded(text).translate(_SPECIAL_LETTERS)))


def named(headers: Iterable[str], *jobs: str, endings: Iterable[str] = ()) -> list[str]:
    """The headers that are a usual name for one of the jobs, perhaps with an ending, the likeliest first."""
    spelled = {"".join(words(header)): header for header in single(headers)[::-1]}
    names = (name + end for job in jobs for end in ("", *endings) for name in known(job))
    return list(dict.fromkeys(spelled[name] for name in names if name in spelled))


def has(spelled: Iterable[str], *jobs: str) -> bool:
    """Whether one of these words is known for one of the jobs."""
    return any(word in known(job) for word in spelled for job in jobs)


def about(headers: Iterable[str], *jobs: str, beside: str = "filler") -> list[str]:
    """As `named`, and then the headers that hold such a name among words that add nothing.

    >>> about(["wind direction", "Sens de circulation", "Richtungsnummer"], "direction")
    ['Sens de circulation', 'Richtungsnummer']
    """
    headers = single(headers)
    own, idle = "|".join(word for job in jobs for word in known(job)), "|".join(known(beside))
    form = re.compile(f"(?:(?:{idle}) )*(?:(?:{own})(?:[ns]?(?:{idle}))? )+(?:(?:{idle}|{own}) )*")
    holders = (x for x in headers if form.fullmatch(" ".join([*header_words(x), ""])))
    return list(dict.fromkeys([*named(headers, *jobs, endings=known(beside)), *holders]))


def header_words(header: str) -> list[str]:
    """`words`, with LinkID as two."""
    return words(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", header))


def is_id_name(header: str) -> bool:
    return any(word in known("id") or word.startswith("identifi") for word in header_words(header))


def is_numbering(texts: Collection[str]) -> bool:
    """0, 1, 2 ... or 1, 2, 3 ..., in any order."""
    return any(set(texts) == set(map(str, range(first, first + len(texts)))) for first in (0, 1))


def guess_id(table: Table, any_name: bool = False) -> str | None:
    """The column that tells a file's segments apart: `segment_id` or, with `any_name`, one like `fid`."""
    # Not Table.find, which refuses two columns of one name: nobody asked for these.
    names = [name for name in table.rows if plain(name) == "segment id"]
    names += [name for name in table.rows if any_name and is_id_name(name)]
    rows = table.rows[~pd.Series(row_hashes(table.rows)).duplicated().to_numpy()] if names else table.rows
    columns = (mapped(rows.loc[:, [name]].iloc[:, 0], id_text) for name in names)
    return next((str(ids.name) for ids in columns if ids.notna().all() and ids.is_unique), None)


def matching(names: Iterable[str], patterns: Iterable[str]) -> list[str]:
    """The names that fit any of the patterns, in which * stands for anything."""
    wanted = [plain(pattern).replace("[", "[[]") for pattern in patterns]
    return [name for name in names if any(fnmatchcase(plain(name), pattern) for pattern in wanted)]
