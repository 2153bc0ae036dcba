### French, translated from en.ftl by a language model. No speaker of it has checked this file.

## The language itself

language-name = Français
translation-note = Les textes fixes de cette page ont été traduits par un modèle d’intelligence artificielle et peuvent contenir des erreurs.
decimal-mark = { "," }
thousands-mark = { "\u202F" }
month = { $number ->
     [1] janvier
     [2] février
     [3] mars
     [4] avril
     [5] mai
     [6] juin
     [7] juillet
     [8] août
     [9] septembre
     [10] octobre
     [11] novembre
    *[12] décembre
}
date = { $day } { $month } { $year }
time = { $date }, { $clock }

## The name of a group, such as: age 18-29 or 30-49 and sex male

group-condition = { $feature } : { $levels }
group-or = { $first } ou { $second }
group-and = { $first }, { $second }

## Every page

page-skip = Aller au contenu
page-links = Pages
page-languages = Langue
page-error = Erreur : { $title }

## The form

form-title = Faire un signalement
form-check = Veuillez vérifier votre signalement
form-choose = Choisir…
form-decline = Je préfère ne pas répondre
form-harms = Quels préjudices ? Cochez tous ceux qui conviennent. (facultatif)
form-products = Quels produits ? Cochez tous ceux qui conviennent. (facultatif)
form-search = Rechercher dans la liste
form-search-none = Aucun autre résultat. Vous pouvez le décrire plus bas.
form-serious = Cela a-t-il entraîné un décès, une hospitalisation ou des séquelles durables ? (facultatif)
form-yes = Oui
form-no = Non
form-account = Que s’est-il passé ? (facultatif)
form-account-hint = N’indiquez ni nom, ni adresse, ni rien qui permette de vous identifier ou d’identifier une autre personne.
form-date = Quand est-ce arrivé ? (facultatif)
form-code = Votre code de signalement
form-code-hint = Il ne sert qu’une fois et n’est pas conservé avec votre signalement.
form-stored = Ce qui est conservé
form-stored-what = Vos réponses, ce que vous écrivez et l’heure de l’envoi. Les personnes qui gèrent ce service peuvent les lire. Votre nom n’est pas demandé et votre adresse réseau n’est pas conservée.
form-stored-language = La langue que vous choisissez n’est pas conservée.
form-stored-days = Ce que vous écrivez est effacé au bout de { $days ->
     [one] { $days } jour
    *[other] { $days } jours
}.
form-receipt = Vous recevrez un reçu qui vous permettra de retirer votre signalement.
form-withdrawal-all = Cela efface ce que vous avez écrit, vos réponses et la date que vous avez indiquée.
form-withdrawal-text = Cela efface ce que vous avez écrit. Vos autres réponses restent conservées, mais ne comptent plus.
form-send = Envoyer mon signalement

## Errors

error-answer = Choisissez une réponse à « { $question } », ou « { form-decline } ».
error-account-long = Votre récit est trop long ; la limite est de { $limit } caractères.
error-account-character = Votre récit contient un caractère NUL ; supprimez-le.
error-names = Choisissez uniquement dans la liste, et { $limit } au maximum.
error-serious = Choisissez l’une des réponses, ou laissez la question sans réponse.
error-date = Saisissez une date comme 2025-03-23, ou laissez le champ vide.
error-code = Saisissez le code qui vous a été remis. Chaque code ne sert qu’une fois.
error-changed = Les questions ont changé depuis l’ouverture de ce formulaire ; rien n’a donc été enregistré cette fois. Ce que vous avez écrit est toujours là. Choisissez de nouveau vos réponses, puis envoyez le formulaire.
error-sent = Ce formulaire a déjà été envoyé avec d’autres réponses. Ne le renvoyez que s’il s’agit du signalement d’une autre personne.
error-busy = Nous ne pouvons pas recevoir votre signalement pour le moment. Vos réponses sont toujours là : patientez un instant, puis renvoyez-les. Elles ne compteront qu’une fois.
error-receipt = Aucun signalement ne correspond à ce reçu. Vérifiez qu’il a été copié en entier.
error-not-found = Il n’y a rien à cette adresse
error-later = Veuillez réessayer dans un instant
error-refused = Cette demande n’a pas été acceptée
error-address = Vérifiez que l’adresse a été copiée en entier.
error-unpublished = Ce service ne publie pas ses constats.
error-unavailable = Le service est occupé ou ne peut pas répondre pour le moment.
error-other-site = Le formulaire a été envoyé depuis un autre site. Veuillez utiliser celui de ce site.
error-unreadable = Ce qui a été envoyé est trop long ou n’a pas pu être lu. Revenez en arrière, vérifiez-le et réessayez.
error-back = Aller au formulaire de signalement

## The receipt

receipt-title = Votre reçu
receipt-ask = Voir ou retirer votre signalement
receipt-hint = Huit groupes de quatre lettres et chiffres.
receipt-show = Afficher mon signalement
receipt-report = Votre signalement
receipt-counted = Votre signalement a bien été reçu
receipt-withdrawn = Votre signalement est retiré
receipt-withdrawn-text = Il ne compte plus, et ce que vous avez écrit a été effacé.
receipt-withdrawn-all = Il ne compte plus, et ce que vous avez écrit a été effacé, ainsi que vos réponses et la date.
receipt-follow-up-hidden = Il s’agit d’un complément à un signalement envoyé par quelqu’un d’autre. Pour protéger ce signalement, cette page omet une partie de ce que vous avez ajouté et n’indique pas s’il compte toujours.
receipt-follow-up = Votre complément est retiré
receipt-follow-up-why = Ce que vous avez ajouté ne compte plus, et ce que vous avez écrit a été effacé. Le signalement antérieur qu’il complétait demeure.
receipt-retracted = Votre signalement ne compte pas
receipt-retracted-why = Les personnes qui gèrent ce service l’ont exclu de l’analyse.
receipt-keep = Copiez-le ou enregistrez cette page : il ne peut pas être récupéré. Toute personne qui le détient peut voir et retirer votre signalement ; sur un ordinateur partagé, effacez donc l’historique du navigateur.
receipt-told = Ce que vous nous avez dit
receipt-not-given = Non indiqué
receipt-erased = Effacé
receipt-harms = Préjudices
receipt-products = Produits
receipt-serious = Grave
receipt-account = Ce qui s’est passé
receipt-date = Quand c’est arrivé
receipt-received = Reçu le
receipt-others = D’autres personnes comme vous
receipt-among = Vous faites partie d’un groupe ({ $group }) qui signale plus souvent que ne l’explique sa part de la population.
receipt-among-none = Aucun constat publié ne concerne un groupe dont vous faites partie.
receipt-no-cause = Cela ne dit rien de la cause dans votre propre cas.
receipt-findings = Voir tous les constats
withdraw-title = Retirer ce signalement
withdraw-all = Il ne comptera plus et ce que vous avez écrit sera effacé, ainsi que vos réponses et la date que vous avez indiquée. Seule l’heure de l’envoi restera dans le registre. Cette action est irréversible.
withdraw-text = Il ne comptera plus et ce que vous avez écrit sera effacé. Vos autres réponses resteront dans le registre, marquées comme retirées. Cette action est irréversible.
withdraw-follow-up = Ce reçu concerne un complément à un signalement antérieur. Seul votre complément sera retiré, et ce que vous y avez écrit sera effacé. Le signalement antérieur demeure. Cette action est irréversible.
withdraw-confirm = Retirer et effacer

## The published findings

findings-title = Constats
findings-lead = Un groupe figure ici dès lors que, sur une période, il a fait plus de { $beta } fois sa part des signalements, au-delà de ce qu’explique le hasard.
findings-group = Groupe avec { $group }
findings-size = Il représente environ { $share } de la population et a fait au moins { $reports } signalements.
findings-ratio = Sur l’ensemble des signalements à ce jour, c’est au moins { $ratio } fois sa part.
findings-period = L’excès de plus de { $beta } fois porte sur une période et n’est pas net sur l’ensemble des signalements à ce jour.
findings-date = Repéré le { $date }.
findings-within = Fait partie du même constat que : { $group }.
findings-others = Autres groupes faisant partie de ce constat
findings-none = Il n’y a aucun constat à publier. Cela ne prouve pas que personne ne subit de préjudice.
findings-limits = Un constat porte sur les personnes qui signalent. À lui seul, il ne prouve ni un préjudice ni sa cause. Pour protéger ces personnes, les groupes comptant peu de signalements ne sont pas affichés et les nombres sont arrondis vers le bas.
caveat-title = Réserve :
caveat = La limite habituelle des fausses alertes (α) n’est pas garantie : { $reason }.
caveat-test = le test utilisé ne limite pas les fausses alertes
caveat-correction = { caveat-test }
caveat-imputed-shares = une part estimée à partir de groupes plus larges peut déclencher une fausse alerte
caveat-population = les chiffres de population sont incertains, ce qui peut déclencher une fausse alerte
caveat-order = l’ordre des lignes d’un fichier peut déclencher une fausse alerte
caveat-redefined = l’analyse a été redéfinie après l’arrivée de signalements
