//! The public pages in the reader's language.

use reqwest::Method;

use crate::support::service::{Ask, Reply, Service};
use crate::support::small::assert_says;
use crate::support::starter;

fn read(service: &Service, path: &str, accepted: &str) -> Reply {
    service.public(Method::GET, path).header("accept-language", accepted).reply()
}

#[test]
fn every_public_page_follows_the_header_and_the_switch() {
    let folder = starter::in_languages("text_retention_days = 2", "[monitor.publish]");
    folder.write("population.csv", starter::MARGINALS);
    let service = Service::start(&folder);
    for (path, accepted, language, words) in [
        ("/", "", r#"lang="en" dir="ltr""#, "How old are you?"),
        ("/", "de, es-MX;q=0.8, en;q=0.5", r#"lang="es" dir="ltr""#, "¿Qué edad tiene?"),
        ("/?lang=ar", "es", r#"lang="ar" dir="rtl""#, "يومين"),
        ("/?lang=%22%3E", "fr", r#"lang="fr" dir="ltr""#, "How old are you?"),
        ("/receipt", "fr", r#"lang="fr" dir="ltr""#, "traduits par un modèle"),
        ("/receipt/none", "es", r#"lang="es" dir="ltr""#, "No hay nada en esta dirección"),
    ] {
        let page = read(&service, path, accepted);
        [&format!("<html {language}>"), words].into_iter().for_each(|part| assert_says(&page.text, part));
        assert!(page.headers["vary"] == "accept-language" && !page.headers.contains_key("set-cookie"));
    }
    let schema = read(&service, "/schema?lang=es", "ar").expect(200);
    assert_eq!((&schema["language"], &schema["features"][1]["labels"][1]), (&"es".into(), &"hombre".into()));

    let send = |path: &str, body: String| service.public(Method::POST, path).body(body).reply();
    let refused = send("/?lang=es", format!("occurred_at=x&description={}", "a".repeat(32_001)));
    for error in ["Elija una respuesta a «¿Qué edad tiene?»", "Escriba una fecha", "32\u{202f}000 caracteres"] {
        assert_says(&refused.text, error);
    }
    let answers = || "q0=18-29&q1=male&q2=*&key=a-key-too-long-to-guess".to_owned();
    let [plain, spanish] =
        ["/", "/?lang=es"].map(|path| send(path, answers()).headers["location"].to_str().unwrap().to_owned());
    assert_eq!(spanish, format!("{plain}?lang=es"), "the language is no part of the report");
    (0..40).for_each(|_| drop(service.report(starter::young_man())));
    assert_says(read(&service, &spanish, "en").text, "un grupo (edad: 18-29, sexo: hombre)");
    let findings = read(&service, "/findings", "es").text;
    assert_says(&findings, "Grupo con edad: 18-29, sexo: hombre");
    assert_says(&findings, "una proporción estimada a partir de grupos más amplios");
    assert_eq!(send(&spanish, String::new()).headers["location"], spanish.as_str());
    assert_says(read(&service, &spanish, "en").text, "Su informe está retirado");
}

#[test]
fn error_pages_say_what_to_do_in_the_language_of_the_reader() {
    let folder = starter::in_languages("", "");
    let service = Service::start(&folder);
    let browse = |method, path: &str| {
        service.public(method, path).header("accept", "text/html,*/*;q=0.8").header("accept-language", "es")
    };
    for (request, status, words) in [
        (browse(Method::GET, "/receipt/none"), 404, "tiene este comprobante"),
        (browse(Method::GET, "/findings"), 404, "no publica sus hallazgos"),
        (browse(Method::GET, "/monitors/none/findings"), 404, "la dirección se copió entera"),
        (browse(Method::GET, "/reciept"), 404, "la dirección se copió entera"),
        (browse(Method::POST, "/").header("origin", "https://other.example"), 403, "desde otro sitio"),
        (browse(Method::GET, "/admin/none"), 404, r#"<a href="/admin">Go to the overview"#),
    ] {
        let page = request.reply();
        assert_eq!(page.status, status);
        assert_says(&page.text, words);
    }
    service.public(Method::GET, "/reciept").reply().refused(404, "/docs lists the routes");
}

#[test]
fn an_operator_adds_and_corrects_languages_and_check_lists_the_rest() {
    let folder = starter::folder("languages = ['en', 'es', 'sw']\ntranslations = { es = 'es.ftl', sw = 'sw.ftl' }", "");
    folder.write("es.ftl", "form-send = Mandar <ya>\r\ntranslation-note = { \"\" }\r\n");
    for (file, error) in [
        ("form-sned = Tuma", "did you mean \"form-send\""),
        ("form-send = Tuma\nform-check = { ", "line 2"),
        ("error-answer = Chagua { $swali }", "its variables are $question"),
    ] {
        folder.write("sw.ftl", file);
        folder.run(&["check"]).fails_with(&["translations.sw", error]);
    }
    folder.write("sw.ftl", "language-name = Kiswahili\nform-send = Tuma");
    let lacks = &folder.result("check")["monitors"][0]["untranslated"];
    assert_eq!((&lacks[0]["language"], &lacks[0]["messages"]), (&"es".into(), &serde_json::json!([])));
    assert_says(&lacks[0]["texts"], r#"["title","help","age.label","sex.label","sex.labels.female""#);
    let messages = lacks[1]["messages"].as_array().unwrap();
    assert!(messages.contains(&"form-check".into()) && !messages.contains(&"form-send".into()));
    assert_says(folder.run(&["check"]).ok().stderr, "untranslated in es: title, help, age.label");

    let service = Service::start(&folder);
    let spanish = read(&service, "/", "es").text;
    let swahili = read(&service, "/", "sw").text;
    assert!(
        spanish.contains("Mandar &#60;ya&#62;") && spanish.contains("Qué se guarda") && !spanish.contains("modelo")
    );
    assert!(["Kiswahili", "Tuma", "What is stored"].iter().all(|part| swahili.contains(part)));

    for (keys, error) in [
        ("languages = []", "is empty"),
        ("languages = ['Spanish']", "is not a language tag"),
        ("languages = ['es', 'ES']", "is there twice"),
        ("translations = { es = 'population.csv' }", "add \"es\" to `languages`"),
        ("translations = { en = 'none.ftl' }", "translations.en"),
    ] {
        starter::folder(keys, "").run(&["check"]).fails_with(&[error]);
    }
}

#[test]
fn direction_and_choice_follow_the_script_that_a_tag_implies() {
    let left_to_right = ["en", "pa", "ms", "uz", "az", "ha", "ku", "zh", "zh-Hant", "zh-HK", "sr", "sr-Latn", "fil"];
    let right_to_left = ["prs", "fa", "uz-AF", "ha-Arab", "ckb", "dv", "syr", "rhg", "ff-Adlm", "he", "ur"];
    let folder = starter::folder(&format!("languages = {:?}", [&left_to_right[..], &right_to_left].concat()), "");
    let title = "{ en = 'Report', zh = '报告', zh-Hant = '報告', sr = 'Пријава' }";
    folder.write("groundswell.toml", folder.read("groundswell.toml").replace("\"Report a side effect\"", title));
    let service = Service::start(&folder);
    for (tags, direction) in [(&left_to_right[..], "ltr"), (&right_to_left, "rtl")] {
        for tag in tags {
            assert_says(read(&service, "/", tag).text, &format!(r#"<html lang="{tag}" dir="{direction}">"#));
        }
    }
    for (accepted, language, title) in [
        ("zh-TW,zh;q=0.9", "zh-Hant", "報告"),
        ("zh-Hant-HK", "zh-HK", "報告"),
        ("zh-SG", "zh", "报告"),
        ("sr-ME", "sr-Latn", "Пријава"),
        ("fa-AF", "prs", "Report"),
        ("iw", "he", "Report"),
        ("tl-PH", "fil", "Report"),
        ("pa-PK, ur;q=0.5", "ur", "Report"),
        ("pa-PK", "pa", "Report"),
    ] {
        let page = read(&service, "/", accepted).text;
        [&format!(r#"<html lang="{language}""#), title].into_iter().for_each(|part| assert_says(&page, part));
    }
    let checked = folder.result("check").to_string();
    let lacks_title = |tag: &str| {
        let (_, lacks) = checked.split_once(&format!(r#""language":"{tag}","texts":["#)).unwrap();
        lacks.split(['[', ']']).next().unwrap().split(',').any(|key| key == "\"title\"")
    };
    assert_eq!(["sr", "sr-Latn", "zh-HK"].map(lacks_title), [false, true, false], "{checked}");
}
